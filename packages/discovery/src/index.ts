export { joinGroup, type JoinGroupOptions } from './join-group';
export { registerService, type ServiceRegistration } from './register-service';
export { resolveService, type ResolveServiceOptions } from './resolve-service';
export type { ServiceInstance } from './service-format';
export { updateConfig, type UpdateConfigOptions } from './update-config';
export { watchConfig, type WatchConfigOptions } from './watch-config';
export { watchGroup, type GroupMember, type WatchGroupOptions } from './watch-group';

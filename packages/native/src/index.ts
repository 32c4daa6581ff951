export { nativeDriver } from './native-driver';

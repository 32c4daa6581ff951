// One test file, so that all of these share one server, one JVM and one Python process.
import './locks';
import './revocation';
import './semaphore';
import './election';
import './barriers';
import './groups';
import './counters';
import './queues';

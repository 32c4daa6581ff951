import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.*;
import java.util.concurrent.*;
import java.util.concurrent.atomic.AtomicInteger;
import org.apache.curator.framework.CuratorFramework;
import org.apache.curator.framework.CuratorFrameworkFactory;
import org.apache.curator.framework.recipes.atomic.DistributedAtomicLong;
import org.apache.curator.framework.recipes.barriers.DistributedBarrier;
import org.apache.curator.framework.recipes.leader.*;
import org.apache.curator.framework.recipes.locks.*;
import org.apache.curator.framework.recipes.nodes.GroupMember;
import org.apache.curator.framework.recipes.queue.*;
import org.apache.curator.framework.recipes.shared.SharedCount;
import org.apache.curator.retry.RetryOneTime;

/** Curator's recipes, behind the protocol that peer.ts describes. */
public class CuratorPeer {
  interface Action {
    void run() throws Exception;
  }

  /** An object's commands, and the thread that runs them: a Curator lock belongs to the thread that took it. */
  static class Remote {
    final Map<String, Callable<?>> commands = new HashMap<>();
    final ExecutorService thread = Executors.newSingleThreadExecutor();

    Remote answers(String name, Callable<?> command) {
      commands.put(name, command);
      return this;
    }

    Remote does(String name, Action action) {
      return answers(name, () -> {
        action.run();
        return null;
      });
    }
  }

  static final ObjectMapper JSON = new ObjectMapper();
  static final Map<Integer, Remote> remotes = new ConcurrentHashMap<>();
  static volatile CuratorFramework client;

  public static void main(String[] args) throws Exception {
    var input = new BufferedReader(new InputStreamReader(System.in, UTF_8));
    for (String line; (line = input.readLine()) != null; ) {
      JsonNode request = JSON.readTree(line);
      int serial = request.get("serial").asInt();
      if (request.has("make")) {
        reply(serial, () -> remotes.put(serial, make(request.get("make").asText(), request.get("options"))));
      } else {
        Remote remote = remotes.get(request.get("to").asInt());
        remote.thread.execute(() -> reply(serial, remote.commands.get(request.get("command").asText())));
      }
    }
    Runtime.getRuntime().halt(0);
  }

  static void reply(int serial, Callable<?> command) {
    var reply = JSON.createObjectNode().put("serial", serial);
    try {
      reply.set("result", JSON.valueToTree(command.call()));
    } catch (Throwable error) {
      reply.put("error", error.toString());
    }
    System.out.println(reply);
  }

  static Remote make(String kind, JsonNode options) throws Exception {
    String path = options.path("path").asText(), id = options.path("id").asText();
    byte[] data = options.has("data") ? options.get("data").asText().getBytes(UTF_8) : null;
    switch (kind) {
      case "client": return client(options.get("servers").asText(), options.get("sessionTimeoutMs").asInt());
      case "InterProcessMutex": return mutex(new InterProcessMutex(client, path));
      case "ReadLock": return mutex(new InterProcessReadWriteLock(client, path).readLock());
      case "WriteLock": return writeLock(new InterProcessReadWriteLock(client, path));
      case "InterProcessSemaphoreV2": return semaphore(path, options.get("permits").asInt());
      case "InterProcessSemaphoreMutex": return lock(new InterProcessSemaphoreMutex(client, path));
      case "LeaderLatch": return latch(new LeaderLatch(client, path, id));
      case "LeaderSelector": return selector(path);
      case "Revoker": return new Remote().does("attemptRevoke", () -> Revoker.attemptRevoke(client, path));
      case "DistributedBarrier": return barrier(new DistributedBarrier(client, path));
      case "DistributedQueue": return producer(path, data);
      case "DistributedAtomicLong": return atomicLong(path, options.get("delta").asLong());
      case "SharedCount": return sharedCount(path, options.get("delta").asInt());
      case "GroupMember":
        return member(data == null ? new GroupMember(client, path, id) : new GroupMember(client, path, id, data));
      default: throw new IllegalArgumentException("No such kind: " + kind);
    }
  }

  static Remote client(String servers, int timeoutMs) throws Exception {
    client = CuratorFrameworkFactory.builder().connectString(servers).retryPolicy(new RetryOneTime(0))
        .sessionTimeoutMs(timeoutMs).connectionTimeoutMs(timeoutMs).ensembleTracker(false).build();
    client.start();
    if (!client.blockUntilConnected(timeoutMs, TimeUnit.MILLISECONDS)) throw new TimeoutException("No connection");
    var build = new Properties();
    build.load(Revoker.class.getResourceAsStream("/META-INF/maven/org.apache.curator/curator-recipes/pom.properties"));
    return new Remote()
        .answers("version", () -> build.get("version"))
        .answers("sessionId", () -> Long.toHexString(client.getZookeeperClient().getZooKeeper().getSessionId()))
        .does("roundTrip", () -> {
          var answered = new CountDownLatch(1);
          client.sync().inBackground((c, event) -> answered.countDown()).forPath("/");
          answered.await();
        })
        .does("close", () -> {
          client.close();
          remotes.values().forEach(remote -> remote.thread.shutdownNow());
          remotes.clear();
        });
  }

  static Remote lock(InterProcessLock lock) {
    return new Remote()
        .does("acquire", lock::acquire)
        .does("release", lock::release)
        .answers("isAcquired", lock::isAcquiredInThisProcess);
  }

  static Remote mutex(InterProcessMutex mutex) {
    var revocations = new AtomicInteger();
    return lock(mutex)
        .does("makeRevocable", () -> mutex.makeRevocable(lock -> revocations.incrementAndGet()))
        .answers("revocations", revocations::get)
        .answers("participants", mutex::getParticipantNodes);
  }

  static Remote writeLock(InterProcessReadWriteLock lock) {
    return mutex(lock.writeLock())
        .answers("isReading", lock.readLock()::isAcquiredInThisProcess)
        .does("downgrade", () -> {
          lock.readLock().acquire();
          lock.writeLock().release();
        });
  }

  static Remote semaphore(String path, int permits) {
    var semaphore = new InterProcessSemaphoreV2(client, path, permits);
    var leases = new ArrayList<Lease>();
    return new Remote()
        .does("acquire", () -> leases.add(semaphore.acquire()))
        .does("release", () -> semaphore.returnAll(leases));
  }

  static Remote latch(LeaderLatch latch) {
    return new Remote()
        .does("acquire", () -> {
          latch.start();
          latch.await();
        })
        .does("release", latch::close)
        .answers("participants", latch::getParticipants);
  }

  static Remote selector(String path) {
    var leading = new CountDownLatch(1);
    var selector = new LeaderSelector(client, path, new LeaderSelectorListenerAdapter() {
      public void takeLeadership(CuratorFramework client) throws Exception {
        leading.countDown();
        Thread.currentThread().join(); // Until close() interrupts it.
      }
    });
    return new Remote()
        .does("acquire", () -> {
          selector.start();
          leading.await();
        })
        .does("release", selector::close);
  }

  static Remote barrier(DistributedBarrier barrier) {
    return new Remote()
        .does("set", barrier::setBarrier)
        .does("remove", barrier::removeBarrier)
        .does("wait", barrier::waitOnBarrier);
  }

  static Remote producer(String path, byte[] item) throws Exception {
    var unchanged = new QueueSerializer<byte[]>() {
      public byte[] serialize(byte[] item) {
        return item;
      }

      public byte[] deserialize(byte[] bytes) {
        return bytes;
      }
    };
    var queue = QueueBuilder.builder(client, null, unchanged, path).putInBackground(false).buildQueue();
    queue.start();
    return new Remote().does("put", () -> queue.put(item));
  }

  static Remote atomicLong(String path, long delta) {
    var counter = new DistributedAtomicLong(client, path, new RetryOneTime(0));
    return new Remote()
        .answers("value", () -> counter.get().postValue().toString())
        .does("add", () -> {
          while (!counter.add(delta).succeeded()) Thread.yield();
        });
  }

  static Remote sharedCount(String path, int delta) throws Exception {
    var count = new SharedCount(client, path, 0);
    count.start();
    return new Remote()
        .answers("value", () -> String.valueOf(count.getCount()))
        .does("add", () -> {
          var seen = count.getVersionedValue();
          while (!count.trySetCount(seen, seen.getValue() + delta)) seen = count.getVersionedValue();
        });
  }

  static Remote member(GroupMember member) {
    return new Remote()
        .does("start", member::start)
        .does("close", member::close)
        .answers("members", () -> {
          var members = new HashMap<String, String>();
          member.getCurrentMembers().forEach((id, data) -> members.put(id, new String(data, UTF_8)));
          return members;
        });
  }
}

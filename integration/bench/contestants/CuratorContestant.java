import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Collectors;
import org.apache.curator.framework.CuratorFramework;
import org.apache.curator.framework.CuratorFrameworkFactory;
import org.apache.curator.framework.recipes.leader.LeaderLatch;
import org.apache.curator.framework.recipes.leader.LeaderLatchListener;
import org.apache.curator.framework.recipes.locks.InterProcessMutex;
import org.apache.curator.framework.recipes.queue.DistributedQueue;
import org.apache.curator.framework.recipes.queue.QueueBuilder;
import org.apache.curator.framework.recipes.queue.QueueConsumer;
import org.apache.curator.framework.recipes.queue.QueueSerializer;
import org.apache.curator.framework.state.ConnectionState;
import org.apache.curator.retry.RetryOneTime;

/** Curator's side of the benchmark. It speaks the lines that serve.ts describes. */
public class CuratorContestant {
  static final int SESSION_TIMEOUT_MS = 15_000;

  public static void main(String[] arguments) throws Exception {
    Thread.setDefaultUncaughtExceptionHandler((thread, error) -> fail(error));
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = input.readLine()) != null; ) {
      String[] words = line.split(" ");
      int[] n = Arrays.stream(words).skip(3).mapToInt(Integer::parseInt).toArray();
      List<CuratorFramework> clients;
      List<Number> result;
      if (words[0].equals("lock")) {
        result = lock(clients = connect(words[1], n[2], SESSION_TIMEOUT_MS), words[2], n[0], n[1]);
      } else if (words[0].equals("elect")) {
        result = elect(clients = connect(words[1], 2, n[2]), words[2], n[0], n[1]);
      } else {
        result = drain((clients = connect(words[1], 1, SESSION_TIMEOUT_MS)).get(0), words[2], n[0], n[1]);
      }
      together(clients, CuratorFramework::close);
      System.out.println(result.stream().map(String::valueOf).collect(Collectors.joining(" ")));
    }
    System.exit(0);
  }

  static List<Number> lock(List<CuratorFramework> clients, String path, int cycles, int limitMs) throws Exception {
    AtomicInteger holders = new AtomicInteger();
    AtomicInteger done = new AtomicInteger();
    double startedAt = now();
    together(clients, client -> {
      InterProcessMutex mutex = new InterProcessMutex(client, path);
      while (done.get() < cycles && now() - startedAt < limitMs) {
        mutex.acquire();
        if (holders.incrementAndGet() > 1) throw new IllegalStateException("Two contenders hold the lock.");
        done.incrementAndGet();
        holders.decrementAndGet();
        mutex.release();
      }
    });
    return List.of(done.get(), now() - startedAt);
  }

  static List<Number> elect(List<CuratorFramework> clients, String path, int count, int waitMs) throws Exception {
    List<Number> latencies = new ArrayList<>();
    Candidacy leader = new Candidacy(clients.get(0), path);
    leader.elected.get();
    for (int turn = 1; turn <= count; turn++) {
      Candidacy successor = new Candidacy(clients.get(turn % 2), path);
      Thread.sleep(waitMs);
      double resignedAt = now();
      leader.latch.close();
      double latency = successor.elected.get() - resignedAt;
      if (latency < 0) throw new IllegalStateException("Two candidates led at once.");
      latencies.add(latency);
      leader = successor;
    }
    leader.latch.close();
    return latencies;
  }

  static List<Number> drain(CuratorFramework client, String path, int items, int limitMs) throws Exception {
    Set<Integer> due = ConcurrentHashMap.newKeySet();
    try (DistributedQueue<Integer> producer = queue(client, path, null)) {
      producer.start();
      for (int value = 0; value < items; value++) {
        due.add(value);
        producer.put(value);
      }
      producer.flushPuts(5, TimeUnit.MINUTES);
    }
    CountDownLatch left = new CountDownLatch(items);
    QueueConsumer<Integer> consumer = new QueueConsumer<>() {
      public void consumeMessage(Integer value) {
        if (!due.remove(value)) fail(new IllegalStateException("The item " + value + " was not due."));
        left.countDown();
      }

      public void stateChanged(CuratorFramework client, ConnectionState state) {}
    };
    double startedAt = now();
    try (DistributedQueue<Integer> queue = queue(client, path, consumer)) {
      queue.start();
      left.await(limitMs, TimeUnit.MILLISECONDS);
      return List.of(items - left.getCount(), now() - startedAt);
    }
  }

  static DistributedQueue<Integer> queue(CuratorFramework client, String path, QueueConsumer<Integer> consumer) {
    QueueSerializer<Integer> decimal = new QueueSerializer<>() {
      public byte[] serialize(Integer value) {
        return value.toString().getBytes();
      }

      public Integer deserialize(byte[] bytes) {
        return Integer.valueOf(new String(bytes));
      }
    };
    return QueueBuilder.builder(client, consumer, decimal, path + "/items").lockPath(path + "/locks").buildQueue();
  }

  static class Candidacy implements LeaderLatchListener {
    final CompletableFuture<Double> elected = new CompletableFuture<>();
    final LeaderLatch latch;

    Candidacy(CuratorFramework client, String path) throws Exception {
      latch = new LeaderLatch(client, path);
      latch.addListener(this);
      latch.start();
    }

    public void isLeader() {
      elected.complete(now());
    }

    public void notLeader() {}
  }

  static List<CuratorFramework> connect(String servers, int count, int timeoutMs) throws Exception {
    List<CuratorFramework> clients = new ArrayList<>();
    while (clients.size() < count) {
      clients.add(CuratorFrameworkFactory.newClient(servers, timeoutMs, SESSION_TIMEOUT_MS, new RetryOneTime(0)));
    }
    together(clients, client -> {
      client.start();
      client.checkExists().forPath("/");
    });
    return clients;
  }

  interface Job {
    void run(CuratorFramework client) throws Exception;
  }

  static void together(List<CuratorFramework> clients, Job job) throws InterruptedException {
    List<Thread> threads = new ArrayList<>();
    for (CuratorFramework client : clients) {
      threads.add(new Thread(() -> {
        try {
          job.run(client);
        } catch (Exception error) {
          fail(error);
        }
      }));
    }
    threads.forEach(Thread::start);
    for (Thread thread : threads) thread.join();
  }

  static double now() {
    return System.nanoTime() / 1e6;
  }

  static void fail(Throwable error) {
    error.printStackTrace();
    System.exit(1);
  }
}

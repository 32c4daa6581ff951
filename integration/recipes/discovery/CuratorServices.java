import java.util.*;
import org.apache.curator.framework.*;
import org.apache.curator.retry.RetryOneTime;
import org.apache.curator.x.discovery.*;

/** Registers instances of "java", prints the instances of "node", and stays until its input ends. */
public class CuratorServices {
  public static void main(String[] args) throws Exception {
    CuratorFramework client = CuratorFrameworkFactory.newClient(args[0], 60000, 60000, new RetryOneTime(100));
    client.start();
    ServiceDiscovery<Object> discovery = ServiceDiscoveryBuilder.builder(Object.class).client(client).basePath(args[1]).build();
    Object[] payloads = {null, "text", 5L, new ArrayList<>(List.of(1, 2)), new HashMap<>(Map.of("zone", "x"))};
    for (int i = 0; i < payloads.length; i++) {
      discovery.registerService(ServiceInstance.builder().name("java").id("j" + i).address("10.0.0.1").sslPort(443)
          .payload(payloads[i]).uriSpec(new UriSpec("{scheme}://{address}")).build());
    }
    List<String> lines = new ArrayList<>();
    for (ServiceInstance<Object> listed : discovery.queryForInstances("node")) {
      ServiceInstance<Object> it = discovery.queryForInstance("node", listed.getId());
      lines.add(it.getId() + " " + it.getAddress() + ":" + it.getPort() + " " + it.isEnabled() + " " + it.getPayload());
    }
    Collections.sort(lines);
    System.out.println(String.join("|", lines));
    System.in.read();
    client.close();
  }
}

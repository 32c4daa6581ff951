const { connect, withLock } = require('rxkeeper');

async function main() {
  const session = connect({ servers: process.argv[2] });
  await withLock(session, '/required', async (lease) => {
    console.log(
      `held ${lease.path} on the server: ${(await session.exists(lease.path)).ephemeralOwner === session.id}`,
    );
  });
  await session.close();
}

void main();

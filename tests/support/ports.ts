/**
 * A free loopback port, for a server that binds it later or for an address that must stay dead. It
 * is below the range from which systems give out port 0, so no other test's server lands on it.
 */
export function sparePort() {
  for (;;) {
    const port = 10_000 + Math.floor(Math.random() * 20_000);
    try {
      Deno.listen({ hostname: "127.0.0.1", port }).close();
      return port;
    } catch (error) {
      if (!(error instanceof Deno.errors.AddrInUse)) throw error;
    }
  }
}

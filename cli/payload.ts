import { messageOf, UsageError } from "../runtime/errors.ts";

/** The bytes of a payload argument: inline JSON, `@file`, or `-` for stdin. */
export async function readPayloadArgument(argument: string | undefined): Promise<Uint8Array> {
  if (argument === undefined) {
    throw new UsageError(
      `This command needs a payload: JSON such as '{"inputs": {…}}', @file, or - for stdin`,
    );
  }
  if (argument === "-") return await new Response(Deno.stdin.readable).bytes();
  if (argument.startsWith("@")) {
    try {
      return await Deno.readFile(argument.slice(1));
    } catch (cause) {
      const reason = messageOf(cause).replace(/ \(os error.*/s, "");
      throw new UsageError(`Cannot read the payload file ${argument.slice(1)}: ${reason}`);
    }
  }
  if (/^[^{["]*\.json$/i.test(argument)) {
    throw new UsageError(`The payload is not JSON. To read it from a file, write @${argument}`);
  }
  return new TextEncoder().encode(argument);
}

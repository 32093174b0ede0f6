/** Where a kernel's buffers lie in memory, for a group of evaluations that run in lockstep. */
import type { Buffer, Kernel } from "../ir/ir.ts";

export const PLAIN_LANES = 8;
/** Of a kernel that computes shared values once, which gains more the more lanes share them. */
export const SHARING_LANES = 32;

/** Memory starts with room for two operands and a result, for operations done lane by lane. */
export const STAGING = { operands: [0, 8 * SHARING_LANES], result: 16 * SHARING_LANES } as const;

const CACHE_LINE = 64;
const PAGE = 2 ** 16;

/** Element i of lane l is at `offset + i·stride + l·laneStride`. Lanes share a uniform buffer. */
export interface Placement {
  readonly offset: number;
  readonly stride: number;
  readonly laneStride: number;
  readonly length: number;
}

export interface Layout {
  /** By buffer id. */
  readonly placements: readonly Placement[];
  readonly bytes: number;
  readonly pages: number;
}

export function layOut(kernel: Kernel, lanes: number): Layout {
  let bytes = STAGING.result + 8 * SHARING_LANES;
  const placements = kernel.buffers.map((buffer): Placement => {
    const { length } = buffer;
    const [stride, laneStride] = stridesOf(buffer, lanes);
    const offset = bytes;
    // Even an empty buffer has one element, where an idle lane may look.
    bytes += stride < laneStride ? lanes * laneStride : padded(Math.max(length, 1) * stride);
    return { offset, stride, laneStride, length };
  });
  return { placements, bytes, pages: Math.ceil(bytes / PAGE) };
}

function stridesOf({ role, type, length, varying }: Buffer, lanes: number): [number, number] {
  if (lanes === 1) return [type === "int" ? 4 : 8, 0];
  // Each lane's x and y are plain arrays, so JavaScript reads and writes them where they lie.
  if (role === "input" || role === "output") return [8, padded(8 * length)];
  return varying ? [8 * lanes, 8] : [type === "int" ? 4 : 8, 0];
}

/** With a line to spare, so that arrays whose size is a power of two use different cache sets. */
function padded(bytes: number): number {
  return CACHE_LINE * (Math.ceil(bytes / CACHE_LINE) + 1);
}

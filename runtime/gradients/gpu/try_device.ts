import type { DeviceCounts } from "../../../gpu/device/batch.ts";
import type { DeviceAnswer, DeviceJob } from "./device_job.ts";
import { DevicePolicy } from "./policy.ts";

const policy = new DevicePolicy();

/** Offers a batch to this thread's device. No answer means that the CPU should run it. */
export function tryDevice(job: DeviceJob): Promise<DeviceAnswer | undefined> {
  return policy.run(job);
}

/** The dispatches, invocations and bytes of the last batch that this thread ran on a device. */
export function lastDeviceCounts(): DeviceCounts | undefined {
  return policy.lastCounts;
}

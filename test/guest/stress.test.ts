import { useGuest } from "../harness/index.js";
import { QUICK_LOADS } from "../stress/loads.js";
import { PREEMPTIBLE, useScheduler } from "../stress/setup.js";
import { testNoIdleCpu } from "../stress/shares.js";
import { testLoads, testTablesShrink } from "../stress/stalls.js";

const guest = useGuest({ kernelArgs: PREEMPTIBLE });

useScheduler(guest);
testNoIdleCpu(guest, 2);
testLoads(guest, QUICK_LOADS, 1);
testTablesShrink(guest, 1);

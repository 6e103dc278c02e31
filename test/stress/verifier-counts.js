// Runs in the guest: prints how many instructions the verifier went through, by program.
import { stdout } from "node:process";
import { Scheduler } from "../../dist/kernel/scheduler.js";

const scheduler = new Scheduler();
stdout.write(JSON.stringify(scheduler.verifiedInstructions()));
scheduler.close();

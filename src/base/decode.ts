/**
 * The Encoding Standard's "decode": UTF-8, or what a byte-order mark says. The build bundles just
 * this, which spares the daemon the rest of the package.
 */
export { legacyHookDecode as decode } from "@exodus/bytes/encoding-lite.js";

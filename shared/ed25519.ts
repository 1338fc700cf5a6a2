/** Ed25519 in JavaScript, for where WebCrypto lacks it. Import this module only when it is needed. */
export { ed25519 } from '@noble/curves/ed25519.js'

/**
 * Carries the hash that a request's signature covers, so that the edge can check the signature
 * before it buffers the body. Without it, a body may be no larger than a stranger's.
 */
export const BODY_HASH_HEADER = 'ringpost-body-hash'

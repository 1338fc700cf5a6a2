export { type ImapOptions, serveImap } from './server.ts'
export type * from './store.ts'

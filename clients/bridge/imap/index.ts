export { type ImapOptions, type ImapServer, serveImap } from './server.ts'
export type * from './store.ts'

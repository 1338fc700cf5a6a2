import { ownScript } from '../../device/own-scripts.ts'
import type { Parsed } from '../../workers/parser.ts'
import { viewOf } from '../folder-view.ts'

declare const PARSER_URL: string

export type { Parsed }

let worker: Worker | undefined

export function parse(raw: Uint8Array): Promise<Parsed> {
  worker ??= new Worker(ownScript(PARSER_URL), { type: 'module' })
  const [parser, answered] = [worker, new AbortController()]
  const { port1, port2 } = new MessageChannel()
  return new Promise<Parsed>((resolve, reject) => {
    const fail = (): void => {
      worker = undefined
      reject(new Error('The part of the app that decodes mail could not be loaded'))
    }
    parser.addEventListener('error', fail, answered)
    port1.onmessage = ({ data }) => (data instanceof Error ? reject(data) : resolve(data))
    parser.postMessage(raw, [port2])
  }).finally(() => {
    answered.abort()
    port1.close()
  })
}

export async function readMessage(folder: string, uid: number): Promise<Parsed> {
  const view = viewOf(folder)
  await view.load()
  return parse(await view.folder.read(uid))
}

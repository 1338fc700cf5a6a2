import { onTestFinished } from 'vitest'
import { parseValues, type Reply, type Value, WireClient } from '../support/imap-client.ts'
import type { Harness } from '../support/imap-harness.ts'
import type { Dovecot } from './dovecot.ts'

/** A connection to each server, given the same commands. */
export class Pair {
  readonly #clients: [WireClient, WireClient]

  private constructor(ours: WireClient, theirs: WireClient) {
    this.#clients = [ours, theirs]
  }

  static async connect(imap: Harness, dovecot: Dovecot, user: string): Promise<Pair> {
    const theirs = await WireClient.logIn(dovecot.port, user, dovecot.password)
    onTestFinished(() => theirs.close())
    return new Pair(await imap.user(), theirs)
  }

  send(command: string): Promise<[ours: Reply, theirs: Reply]> {
    return Promise.all([this.#clients[0].send(command), this.#clients[1].send(command)])
  }

  ok(command: string): Promise<[ours: string[], theirs: string[]]> {
    return Promise.all([this.#clients[0].ok(command), this.#clients[1].ok(command)])
  }
}

/** The values of the untagged responses of one kind. */
export function responses(lines: readonly string[], kind: string): Value[][] {
  const pattern = new RegExp(`^\\* ${kind}\\b`)
  return lines.filter((line) => pattern.test(line)).map((line) => parseValues(line).slice(2))
}

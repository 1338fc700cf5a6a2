import * as v from 'valibot'
import { Count } from '#shared/schema'
import type { Journal } from '../channels/change.ts'
import type { Vault } from '../local/vault.ts'
import { stagingOf } from '../outbox-records.ts'

const Sent = v.object({ version: Count })

/** It is in memory until its edit has to wait, and from then on beside the edit's job. */
export class EditJournal implements Journal {
  readonly #vault: Vault
  #key: string | undefined
  #version: number | undefined

  constructor(vault: Vault) {
    this.#vault = vault
  }

  /** What is staged for a job is cleared away with it. */
  async keepWith(job: string): Promise<this> {
    this.#key = `${stagingOf(job)}sent`
    if (this.#version !== undefined) await this.noteSending(this.#version)
    return this
  }

  async lastSent(): Promise<number | undefined> {
    return this.#key ? (await this.#vault.get(this.#key, Sent))?.version : this.#version
  }

  async noteSending(version: number): Promise<void> {
    this.#version = version
    if (this.#key) await this.#vault.set(this.#key, { version })
  }
}

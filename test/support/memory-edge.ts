import { createOrganisation, join, MemoryStorage, Ringpost } from '#sdk'
import { CBOR_TYPE } from '#shared/api/route'
import { encode } from '#shared/cbor'
import { TIME_HEADER } from '#shared/credential'
import { readChange } from '#shared/directory/change'
import { Directory } from '#shared/directory/directory'
import { errorStatus, RingpostError } from '#shared/errors'
import { hash } from '#shared/hash'
import { follows, readHead } from '#shared/head'
import { EMPTY_LOG, extendLog } from '#shared/log'
import { Recent } from '#shared/recent'
import { proposeChange } from '../../clients/sdk/identity/entry-writer.ts'
import { blankCopyOf, sessionOf } from './devices.ts'
import { fromCbor } from './network.ts'

/**
 * An edge's heads and blocks, in memory. It has the directory's real rules unless it is `lying`, and
 * lets anyone read and write any other head.
 */
class MemoryEdge {
  /** Entries by name, and other heads by owner and label. A test may put back an older one. */
  heads = new Map()
  /** While set, any change is stored. */
  lying = false
  /** While set, every answer claims that the ring has no majority. */
  stale = false
  /** While set, what it says the time is. */
  time = undefined
  /** Awaited before each request, to decide the order of racing ones. */
  pause = async () => undefined
  racesLost = 0
  #blocks = new Map()
  #directory

  constructor(authority) {
    const source = {
      heads: async (queries) => queries.map(({ name }) => ({ head: this.heads.get(name) ?? null })),
      blocks: async (pointers) => pointers.map(({ handle }) => this.#blocks.get(handle)),
      now: () => Date.now(),
    }
    this.#directory = new Directory(authority, source, new Recent(10_000))
  }

  fetch = async (url, { body }) => {
    await this.pause()
    try {
      const answer = await this.#serve(new URL(url).pathname.slice('/v1/'.length), fromCbor(body))
      const headers = { 'content-type': CBOR_TYPE, ...(this.time && { [TIME_HEADER]: this.time }) }
      return new Response(encode(answer), { headers })
    } catch (error) {
      if (!(error instanceof RingpostError)) throw error
      const { code, message } = error
      return Response.json({ error: { code, message } }, { status: errorStatus[code] })
    }
  }

  #serve(route, request) {
    if (route === 'heads/read') return { heads: request.heads.map((it) => this.#read(it)) }
    if (route === 'heads/list') return { names: [], next: null }
    if (route === 'blocks/get')
      return { blocks: request.blocks.map(({ handle }) => this.#blocks.get(handle)) }
    if (route === 'blocks/put') return this.#store(request.blocks)
    if (route === 'topics/publish') return {}
    if (route === 'heads/write' || route === 'heads/enrol') return this.#write(request)
    throw new RingpostError('no_such_route', `The edge in memory has no ${route}`)
  }

  async #store(blocks) {
    for (const block of blocks) this.#blocks.set(await hash(block), block)
    return {}
  }

  #read(query) {
    const head = this.heads.get(keyOf(query))
    const unchanged = head && head.hash === query.known
    return { head: unchanged ? 'unchanged' : (head?.signed ?? null), stale: this.stale }
  }

  async #write({ head, frames }) {
    const next = readHead(head)
    const newest = () => this.heads.get(keyOf(next)) ?? null
    const current = newest()
    if (follows(next, current)) {
      if (!this.lying && next.label === 'entry')
        await this.#directory.checkProposal(next.owner, current, readChange(frames[0]))
      const { blocks } = await extendLog(current?.content ?? EMPTY_LOG, frames)
      await this.#store(blocks)
    }
    if (!follows(next, newest())) {
      this.racesLost++
      return { head: newest()?.signed ?? null }
    }
    this.heads.set(keyOf(next), next)
    return { head: 'written' }
  }
}

const keyOf = ({ owner, label }) => (label === 'entry' ? owner : `${owner} ${label}`)

/** Real clients of an edge in memory. Each of `names` becomes a property of the result. */
export async function memoryOrganisation(names) {
  const storage = new MemoryStorage()
  const { authority } = await createOrganisation(storage, {
    domain: 'example.test',
    url: 'http://127.0.0.1',
  })
  const edge = new MemoryEdge(authority)
  const { fetch } = edge
  const admin = await Ringpost.open({ storage, fetch })

  async function enrol(code) {
    const storage = new MemoryStorage()
    await join(code, { storage, fetch })
    const session = await sessionOf(storage, { fetch })
    return Object.assign(await Ringpost.open({ storage, fetch }), {
      session,
      /** The same device in a new process, and a device that has seen nothing. */
      restarted: () => Ringpost.open({ storage, fetch }),
      blank: async () => Ringpost.open({ storage: await blankCopyOf(storage), fetch }),
      /** Signs a change that the SDK would not make. `basis` maps names to versions. */
      propose: (name, action, basis = {}, voice = session.identity.voice) =>
        proposeChange(session.connection, session.heads, {
          name,
          base: edge.heads.get(name) ?? null,
          action,
          basis: Object.entries(basis).map(([name, version]) => ({ name, version })),
          voice,
        }),
    })
  }

  const users = {}
  for (const name of names) users[name] = await enrol(await admin.invite(name))
  return { edge, admin, enrol, ...users }
}

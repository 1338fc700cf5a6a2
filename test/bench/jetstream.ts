/** The peer for queues: a three-node JetStream cluster on loopback, with a stream on files. */
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, rm } from 'node:fs/promises'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import {
  AckPolicy,
  jetstream,
  jetstreamManager,
  RetentionPolicy,
  StorageType,
} from '@nats-io/jetstream'
import { connect } from '@nats-io/transport-node'

const REPLICAS = 3
const STREAM = 'jobs'

export async function startJetStream() {
  const directory = await mkdtemp(join(tmpdir(), 'ringpost-nats-'))
  const ports = await freePorts(2 * REPLICAS)
  const routes = ports.slice(REPLICAS).map((port) => `nats://127.0.0.1:${port}`)
  const servers = routes.map((route, index) => {
    const own = [
      '-a',
      '127.0.0.1',
      '-p',
      ports[index],
      '-n',
      `n${index}`,
      '-js',
      '-sd',
      join(directory, `${index}`),
    ]
    const cluster = ['--cluster_name', 'bench', '--cluster', route, '--routes', routes.join()]
    return spawn('nats-server', [...own, ...cluster].map(String), {
      stdio: 'ignore',
      env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` },
    })
  })
  const stopServers = async () => {
    const running = servers.filter((server) => server.pid && server.exitCode === null)
    await Promise.all(running.map((server) => server.kill('SIGKILL') && once(server, 'exit')))
    await rm(directory, { recursive: true, force: true })
  }

  try {
    await Promise.all(servers.map((server) => once(server, 'spawn'))).catch((cause) => {
      throw new Error('This benchmark needs nats-server. On Debian: apt-get install nats-server', {
        cause,
      })
    })
    const connection = await connectToLeader(ports.slice(0, REPLICAS))
    const client = jetstream(connection, { timeout: 60_000 })
    const consumer = await client.consumers.get(STREAM, 'worker')
    return {
      push: (value: Uint8Array) => client.publish(STREAM, value),

      /** Resolves once the server has confirmed the last acknowledgement. */
      async consume(count: number, prefetch: number) {
        let left = count
        for await (const message of await consumer.consume({ max_messages: prefetch })) {
          if (--left > 0) message.ack()
          else if (await message.ackAck({ timeout: 60_000 })) break
          else throw new Error('JetStream did not confirm the acknowledgement')
        }
      },

      async stop() {
        await connection.close()
        await stopServers()
      },
    }
  } catch (error) {
    await stopServers()
    throw error
  }
}

/** Talking to the stream's leader spares the peer a hop. */
async function connectToLeader(ports: number[]) {
  const at = (index: number) =>
    connect({ servers: `127.0.0.1:${ports[index]}`, ignoreClusterUpdates: true })
  const first = await untilReady(() => at(0))
  try {
    const manager = await untilReady(() => jetstreamManager(first))
    const stream = {
      name: STREAM,
      num_replicas: REPLICAS,
      storage: StorageType.File,
      retention: RetentionPolicy.Workqueue,
    }
    await untilReady(() => manager.streams.add({ ...stream, subjects: [STREAM] }))
    const durable = { durable_name: 'worker', ack_policy: AckPolicy.Explicit, max_ack_pending: -1 }
    await untilReady(() => manager.consumers.add(STREAM, durable))
    const { cluster } = await manager.streams.info(STREAM)
    return await at(Number(cluster?.leader?.slice(1)))
  } finally {
    await first.close()
  }
}

async function untilReady<T>(attempt: () => Promise<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await attempt()
    } catch (error) {
      if (tries === 60) throw error
      await sleep(250)
    }
  }
}

async function freePorts(count: number): Promise<number[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'))
  await Promise.all(servers.map((server) => once(server, 'listening')))
  const ports = servers.map((server) => (server.address() as { port: number }).port)
  await Promise.all(servers.map((server) => once(server.close(), 'close')))
  return ports
}

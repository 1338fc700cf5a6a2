interface Event {
  time: number
  action: () => void
}

const START = Date.UTC(2030, 0, 1)

/** Virtual time. It stands still while code runs, as a Worker's clock does between I/O. */
export class Scheduler {
  now = START
  /** Latest first. */
  readonly #events: Event[] = []
  #failure: { error: unknown } | null = null

  get elapsed() {
    return this.now - START
  }

  /** Returns a function that cancels the action. */
  after(ms: number, action: () => void) {
    const event: Event = { time: this.now + Math.max(0, Math.ceil(ms)), action }
    const before = this.#events.findLastIndex(({ time }) => time > event.time)
    this.#events.splice(before + 1, 0, event)
    return () => {
      const at = this.#events.lastIndexOf(event)
      if (at >= 0) this.#events.splice(at, 1)
    }
  }

  sleep(ms: number) {
    return new Promise<void>((resolve) => this.after(ms, resolve))
  }

  /** Nothing runs meanwhile, so whatever falls due runs late. */
  jump(ms: number) {
    this.now += ms
  }

  /** Ends the simulation with an error. */
  fail(error: unknown) {
    this.#failure ??= { error }
  }

  spawn(work: Promise<unknown>) {
    work.catch((error) => this.fail(error))
  }

  /** Runs events until `work` settles. */
  async run<T>(work: Promise<T>) {
    // Large blocks would be hashed on another thread, which takes real time.
    Object.defineProperty(crypto, 'subtle', { value: undefined, configurable: true })
    try {
      return await this.#runUntil(work)
    } finally {
      Reflect.deleteProperty(crypto, 'subtle')
    }
  }

  async #runUntil<T>(work: Promise<T>) {
    let done = false
    this.spawn(work.then(() => (done = true)))
    await Promise.resolve()
    for (;;) {
      // A tick that is queued from a promise job runs once every promise job has.
      await new Promise((resolve) => process.nextTick(resolve))
      if (this.#failure) throw this.#failure.error
      if (done) return work
      const event = this.#events.pop()
      if (!event) throw new Error('Deadlock: work is waiting, and nothing is left to happen')
      this.now = Math.max(this.now, event.time)
      event.action()
    }
  }
}

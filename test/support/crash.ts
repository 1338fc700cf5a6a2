/**
 * Client options for a process that dies at its `fatalStep`, counted from 1, and does nothing more.
 * A storage write is one step. A request is two: before the ring gets it, and before its answer.
 */
function mortal(storage, fatalStep) {
  let steps = 0
  const dead = () => steps >= fatalStep
  const step = () => {
    steps++
    if (dead()) throw new Error('The process has died')
  }
  const writing = (method) => async (key, value) => {
    step()
    await storage[method](key, value)
  }
  const options = {
    retries: 0,
    storage: {
      get: (key) => storage.get(key),
      list: (prefix) => storage.list(prefix),
      set: writing('set'),
      delete: writing('delete'),
    },
    async fetch(url, init) {
      step()
      const response = await fetch(url, init)
      const body = await response.arrayBuffer()
      step()
      return new Response(body, response)
    },
  }
  return { options, dead }
}

/**
 * Calls `scenario(step, attempt)` for step 1, 2 and so on, until `attempt(storage, work)` gets
 * through `work(options)` alive. Returns how many deaths there were.
 */
export async function atEveryStep(scenario) {
  for (let step = 1; ; step++) {
    let died = false
    await scenario(step, async (storage, work) => {
      const { options, dead } = mortal(storage, step)
      const result = await work(options).catch((error) => {
        if (!dead()) throw error
      })
      died = dead()
      return died ? undefined : result
    })
    if (!died) return step - 1
  }
}

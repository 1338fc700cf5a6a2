/** `stored`: a majority of replicas has it. `waiting`: it is safe in this device's outbox. */
export type WriteResult = 'stored' | 'waiting'

/** Why one recipient's copy was not taken. */
export interface Refusal {
  address: string
  /** The other side's own words, such as `550 5.1.1 No such user`. */
  reason: string
  permanent: boolean
}

/** A host's way of sending to the Internet. */
export interface Carrier {
  /** A larger message is returned without being fetched. */
  maxBytes: number
  /** Whoever is not among the refusals has been sent it. If it throws, all are tried again. */
  send(envelope: { from: string; to: string[] }, message: Uint8Array): Promise<Refusal[]>
}

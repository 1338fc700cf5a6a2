/** A message on its way in or out. */
export interface Item {
  raw: Uint8Array
  /** The folder's name. */
  folder: string
  flags: readonly string[]
  received: number
}

/** A message from a file. `place` tells the user where, such as `Inbox.mbox, line 120`. */
export interface Found extends Item {
  place: string
}

/** What could not be imported or exported, and why. */
export interface Problem {
  place: string
  reason: string
}

export interface Listeners<Totals> {
  /** Called after each batch. */
  onProgress?(totals: Totals): void
  onProblem?(problem: Problem): void
}

/** What a source of mail yields. A folder is announced so that it is made even if it is empty. */
export type Finding =
  | ({ type: 'message' } & Found)
  | ({ type: 'problem' } & Problem)
  | { type: 'folder'; folder: string; place: string }

/** Where a source's folder goes when the source is imported into `root`. */
export function beneath(root: string, folder: string): string {
  if (root.toUpperCase() === 'INBOX') return folder
  return folder.toUpperCase() === 'INBOX' ? root : `${root}/${folder}`
}

export const CR_ALONE = "Its lines end in CR alone. Convert it with: tr '\\r' '\\n'"

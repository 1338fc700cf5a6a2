/** If-Match and If-None-Match (RFC 9110 13.1). */
import type { Precondition } from '#calendar'
import { Refusal } from './reply.ts'
import type { DavRequest } from './resources.ts'

/** It runs inside the log's transaction, so of two racing writers only one can pass. */
export function preconditionOf(request: DavRequest): Precondition {
  return (current) => {
    checkIfMatch(request, current?.etag)
    if (isUnwanted(request, current?.etag)) throw taken()
  }
}

export function checkIfMatch({ headers }: DavRequest, etag: string | undefined): void {
  const wanted = headers['if-match']
  if (wanted !== undefined && !isAmong(etag, wanted)) throw changedMeanwhile()
}

/** Whether If-None-Match names it. There, a weak tag counts too. */
export function isUnwanted({ headers }: DavRequest, etag: string | undefined): boolean {
  return isAmong(etag, headers['if-none-match']?.replaceAll('W/', ''))
}

export function changedMeanwhile(): Refusal {
  return new Refusal(412, 'It has been changed or deleted meanwhile')
}

export function taken(): Refusal {
  return new Refusal(412, 'There is something at that address already')
}

function isAmong(etag: string | undefined, header = ''): boolean {
  const tags = header.split(',').map((tag) => tag.trim())
  return etag !== undefined && (tags.includes('*') || tags.includes(`"${etag}"`))
}

/** Mail that tries to run a script or to reach `trap`, a server of the test's own. */

/** One pixel. */
const PNG =
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg=='

export function hostileText(trap) {
  return `<img src=${trap}/text onerror=alert(1)><script>alert(2)</script>`
}

function hostileHtml(trap) {
  const run = `top.document.title='ran';alert(1)`
  return `<!doctype html><html><head>
    <base href="${trap}/base/"><meta http-equiv="refresh" content="0;url=${trap}/refresh">
    <link rel="stylesheet" href="${trap}/sheet"><link rel="preconnect" href="${trap}">
    <link rel="prefetch" href="${trap}/prefetch"><script src="${trap}/script"></script>
    <style>@import "${trap}/import"; @font-face { font-family: f; src: url(${trap}/font) }
      p { font-family: f; color: rgb(1, 2, 3); background: url(${trap}/image-in-sheet) }</style></head>
    <body onload="${run}"><p>Still readable</p><script>${run}</script>
    <div style="position:fixed;inset:0;height:9px;background:u\\72l(${trap}/image-in-css)"></div>
    <img id="inline" src="cid:dot@example"><img id="vector" src="cid:vector@example">
    <img src="${trap}/image" onerror="${run}" onload="${run}"><img src="/v1/own-origin">
    <img srcset="${trap}/srcset 1x"><picture><source srcset="${trap}/source"><img></picture>
    <video src="${trap}/video" poster="${trap}/poster" autoplay></video><audio src="${trap}/audio"></audio>
    <iframe src="${trap}/frame"></iframe><iframe srcdoc="<script>${run}</script>"></iframe>
    <object data="${trap}/object"></object><embed src="${trap}/embed">
    <svg onload="${run}"><image href="${trap}/svg"/><a href="javascript:${run}">svg</a></svg>
    <noscript><p title="</noscript><img src=${trap}/image-in-noscript onerror=${run}>"></p></noscript>
    <form action="${trap}/form"><input type="image" src="${trap}/input" autofocus onfocus="${run}"></form>
    <a id="scripted" href=" jav&#x09;ascript:${run}">scripted</a> <a id="own" href="/#/link/x" target="_top">own</a>
    <a id="web" href="${trap}/link" ping="${trap}/ping" target="_top">web</a>
    <math><mtext><table><mglyph><style><!--</style><img title="--&gt;&lt;img src=1 onerror=${run}&gt;"></table></mtext></math>`
}

export function hostileMessage(trap) {
  const text = hostileText(trap)
  const part = (type, more, body) => ['--b', `Content-Type: ${type}`, ...more, '', body]
  return [
    `From: "${text}" <mallory@outside.example>`,
    `To: "${text}" <alice@example.test>`,
    `Subject: ${text}`,
    'Ringpost-Signer: bob@example.test',
    'Content-Type: multipart/related; boundary=b',
    '',
    ...part('text/html', [], hostileHtml(trap)),
    ...part('image/png', ['Content-ID: <dot@example>', 'Content-Transfer-Encoding: base64'], PNG),
    ...part(
      'image/svg+xml',
      [
        'Content-ID: <vector@example>',
        `Content-Disposition: inline; filename="${text}\u202egvs.svg"`,
      ],
      '<svg xmlns="http://www.w3.org/2000/svg" onload="alert(1)"/>',
    ),
    '--b--',
    '',
  ].join('\r\n')
}

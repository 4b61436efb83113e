// What a call of fixtures/flow-app.js gives in the plain form, whatever it arrives on: [command, args, expected].
const ok = (message) => ({ status: 'success', code: 0, message })
const refused = (reason, says) => ({ status: 'error', code: 3, reason, says })
const invalid = (name, says) => ({ ...refused('invalid-arguments', says), problems: { [name]: 'invalid' } })

export const FLOW_BEHAVIOURS = [
  ['rows', { count: 2 }, ok([{ id: 0 }, { id: 1 }])],
  ['rows', { count: 0 }, ok([])],
  ['words', { text: 'a b' }, ok(['a', 'b'])],
  ['download', { chunks: 2, size: 1 }, ok(['AA==', 'AQ=='])],
  ['endless', { size: 100_000 }, refused('too-large', /"stream":true/)],
  ['broken', { how: 'throw' }, { status: 'error', code: 9, message: 'the disk is gone' }],
  ['broken', { how: 'return' }, { status: 'error', code: 9, message: 'the disk is gone' }],
  ['sum', { numbers: [1, '2', 3] }, ok(6)],
  ['sum', { numbers: [] }, ok(0)],
  ['sum', { numbers: [1, 'x'] }, invalid('numbers', /numbers\[1\]/)],
  ['sum', { numbers: [1, 2, 13] }, invalid('numbers', /numbers\[2\].*unlucky/)],
  ...['+/8A', '-_8A', '+/\r\n8A\n'].map((data) => ['reverse', { data }, ok('AP/7')]),
  ...['AQI=', 'AQI'].map((data) => ['reverse', { data }, ok('AgE=')]),
  ['reverse', { data: '' }, ok('')],
  ['reverse', { data: 'AQ!D' }, invalid('data', /character 3/)],
  ['reverse', { data: 'AQ==AQ==' }, invalid('data', /not base64/)],
  ['reverse', { data: 'AQIDB' }, invalid('data', /cut short/)],
  ['reverse', { data: 'data:image/png;base64,AQID' }, invalid('data', /data URL/)],
  ['reverse', { data: [1, 2] }, invalid('data', /not bytes/)],
  ['parcel', { parts: ['AAAAAAAAAAAA'] }, invalid('parts', /9 bytes long, and the most is 8/)],
  ['print', {}, ok([2, 'a4'])],
  ['save', {}, refused('unanswered', /"overwrite" \(a.txt exists.\)/)],
]

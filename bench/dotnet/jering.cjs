// The module that Jering.Javascript.NodeJS loads. It has to be CommonJS.
const { Readable } = require('node:stream')
const { rowsInThousands } = require('../servers/in-thousands.js')
const { checkedAddUser } = require('../servers/with-ajv.js')

async function* linesOfRows(count) {
  for await (const group of rowsInThousands(count)) yield `${group}\n`
}

module.exports = {
  adduser: async (user) => checkedAddUser(user),
  rows: async (count) => Readable.from(linesOfRows(count)),
  echo: async (base64) => Readable.from(Buffer.from(base64, 'base64')),
}

// Wine refuses to connect a socket that has keep-alive set, as those of `fetch` have.
require('node:net').Socket.prototype.setKeepAlive = function () {
  return this
}

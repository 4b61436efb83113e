export type { BrokerOptions, GatewayOptions, Worker, WorkerOptions } from './options.js'
export { serveGateway } from './serve-gateway.js'
export { startWorker } from './start-worker.js'

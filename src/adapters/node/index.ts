export { createServer } from './create-server.js';
export { fromNode, type NodeListener } from './from-node.js';

import { isMainThread } from 'node:worker_threads';
import { fromNode } from 'citrine-http/node';
import express from 'express';

export default fromNode(express().get('/', (_req, res) => res.json({ isMainThread })));

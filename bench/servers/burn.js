// An application for the citrine-http command, whose handler burns CPU.
import { Server } from 'citrine-http';
import { greeting, spin } from './work.js';

const steps = Number(process.env.BURN_STEPS);

export default new Server(({ response }) => {
  spin(steps);
  response.json(greeting());
});

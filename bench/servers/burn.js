// An application for the citrine-http command, whose handler burns CPU.
import { Server } from 'citrine-http';
import { spin } from './spin.js';
import { greeting } from './work.js';

const steps = Number(process.env.BURN_STEPS);

export default new Server(({ response }) => {
  spin(steps);
  response.json(greeting());
});

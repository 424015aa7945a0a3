// Loaded ahead of a server with `--expose-gc --import`: collects its garbage on SIGUSR2, and says so.
process.on('SIGUSR2', () => {
  // The second pass takes what the first one's finalisers let go.
  globalThis.gc();
  globalThis.gc();
  console.log('collected');
});

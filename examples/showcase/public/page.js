const element = (selector) => document.querySelector(selector);

function show(selector, text) {
  element(selector).textContent = text;
}

function onSubmit(selector, handle) {
  element(selector).addEventListener('submit', (event) => {
    event.preventDefault();
    handle(new FormData(event.target));
  });
}

const events = new EventSource('api/events');
events.addEventListener('tick', ({ data, lastEventId }) => {
  show('#tick', `Tick ${lastEventId} at ${new Date(JSON.parse(data).time).toLocaleTimeString()}`);
});
events.addEventListener('error', () => show('#tick', 'Reconnecting…'));

onSubmit('#upload', async (body) => {
  try {
    const response = await fetch('api/upload', { method: 'POST', body });
    if (!response.ok) throw new Error(await response.text());
    const [{ filename, size, sha256 }] = (await response.json()).files;
    show('#uploaded', `${filename}: ${size} bytes, SHA-256 ${sha256}`);
  } catch (error) {
    show('#uploaded', `The upload failed: ${error.message}`);
  }
});

const socket = new WebSocket(new URL('ws', location.href.replace(/^http/, 'ws')));
socket.addEventListener('open', () => {
  element('#chat button').disabled = false;
});
socket.addEventListener('message', ({ data }) => show('#echo', data));
socket.addEventListener('close', ({ code }) => {
  element('#chat button').disabled = true;
  show('#echo', `Closed with ${code}. Reload the page to connect again.`);
});
onSubmit('#chat', (form) => socket.send(form.get('message')));

for (const { name, colour, hardness } of await (await fetch('api/gems')).json()) {
  const item = document.createElement('li');
  item.textContent = `${name}: ${colour}, hardness ${hardness}`;
  element('#gems').append(item);
}

// The least that an epoll server can cost: it counts blank lines and sends a constant for each.
// It parses nothing and runs no handler, so it is a floor to measure against and not a server.
//
// Usage: floor CONTENT-TYPE BODY

#define _GNU_SOURCE
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
  kMaxEvents = 1024,        // As many as libuv takes at a time.
  kMaxDescriptors = 65536,  // More connections than one loopback port can have.
  kReadSize = 65536,        // Holds any pipeline that the loads send.
  kMaxReplySize = 1024,     // The loads' replies are under 200 bytes.
  kRepliesPerSend = 64,     // Deeper than any load's pipeline.
};

static char replies[kMaxReplySize * kRepliesPerSend];
static size_t reply_size;
// For each connection, the bytes read since its last line feed: a read may end anywhere.
static size_t line_length[kMaxDescriptors];

static void fail(const char* call) {
  perror(call);
  exit(1);
}

static void prepare_replies(const char* type, const char* body) {
  int size = snprintf(replies, kMaxReplySize,
                      "HTTP/1.1 200 OK\r\nContent-Type: %s\r\nDate: Thu, 01 Jan 1970 00:00:00 GMT\r\n"
                      "Content-Length: %zu\r\n\r\n%s",
                      type, strlen(body), body);
  if (size < 0 || size >= kMaxReplySize) {
    fputs("the reply is too long\n", stderr);
    exit(1);
  }
  reply_size = (size_t)size;
  for (size_t i = 1; i < kRepliesPerSend; i++) memcpy(replies + i * reply_size, replies, reply_size);
}

static int listen_on_loopback(void) {
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
  socklen_t size = sizeof address;
  int on = 1;
  int listener = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
  // Accepted sockets inherit this.
  if (setsockopt(listener, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) < 0) fail("socket");
  if (bind(listener, (struct sockaddr*)&address, size) < 0) fail("bind");
  if (listen(listener, SOMAXCONN) < 0) fail("listen");
  if (getsockname(listener, (struct sockaddr*)&address, &size) < 0) fail("getsockname");
  printf("Listening on http://127.0.0.1:%d\n", ntohs(address.sin_port));
  fflush(stdout);
  return listener;
}

static void watch(int poller, int fd) {
  struct epoll_event event = {.events = EPOLLIN, .data.fd = fd};
  if (epoll_ctl(poller, EPOLL_CTL_ADD, fd, &event) < 0) fail("epoll_ctl");
}

static size_t count_blank_lines(int fd, const char* at, const char* end) {
  size_t count = 0;
  for (const char* feed; (feed = memchr(at, '\n', (size_t)(end - at))); at = feed + 1) {
    count += line_length[fd] + (size_t)(feed - at) == 1;
    line_length[fd] = 0;
  }
  line_length[fd] += (size_t)(end - at);
  return count;
}

// Returns 0 when the connection is over. Its socket blocks, so a send is never partial.
static int serve(int fd) {
  static char input[kReadSize];
  ssize_t size = recv(fd, input, sizeof input, 0);
  if (size <= 0) return 0;
  for (size_t owed = count_blank_lines(fd, input, input + size); owed > 0;) {
    size_t now = owed < kRepliesPerSend ? owed : kRepliesPerSend;
    if (send(fd, replies, now * reply_size, MSG_NOSIGNAL) < 0) return 0;
    owed -= now;
  }
  return 1;
}

int main(int argc, char** argv) {
  if (argc != 3) {
    fputs("usage: floor CONTENT-TYPE BODY\n", stderr);
    return 2;
  }
  prepare_replies(argv[1], argv[2]);
  int listener = listen_on_loopback();
  int poller = epoll_create1(0);
  watch(poller, listener);

  for (;;) {
    struct epoll_event events[kMaxEvents];
    int ready = epoll_wait(poller, events, kMaxEvents, -1);
    for (int i = 0; i < ready; i++) {
      int fd = events[i].data.fd;
      if (fd != listener) {
        if (!serve(fd)) close(fd);
        continue;
      }
      while ((fd = accept(listener, NULL, NULL)) >= 0) {
        if (fd >= kMaxDescriptors) {
          close(fd);
          continue;
        }
        line_length[fd] = 0;
        watch(poller, fd);
      }
    }
  }
}

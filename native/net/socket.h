// Listening sockets and their addresses.
#pragma once

#include <sys/socket.h>

#include <cstdint>
#include <string>

#include "net/unique_fd.h"

namespace citrine::net {

// One end of a connection, in the form in which it crosses to JavaScript.
struct Peer {
  // 4 or 6, or 0 for a Unix socket.
  uint8_t family = 0;
  // In network order, like the address.
  uint8_t port[2] = {};
  uint8_t address[16] = {};

  static Peer From(const sockaddr_storage& storage);
  static Peer LocalOf(int fd);
  static Peer RemoteOf(int fd);
  // Whether it stands for every address of the machine.
  bool IsWildcard() const;
};

// A socket, or why there is none.
struct Opened {
  UniqueFd fd;
  int error = 0;
};

// The sockets below are listening, do not block, and close on exec.
Opened ListenTcp(const std::string& ip, int port, bool reuse_port, bool ipv6_only);
Opened ListenUnix(const std::string& path);
// Takes a bound stream socket, or a duplicate of it. On failure it stays the caller's.
Opened Adopt(int fd, bool duplicate);

// While on, the kernel keeps a new client from the queue until it sends, or for a second. Linux only.
void DeferAccept(int listener, bool on);

// The next queued connection, or none with `errno` set.
UniqueFd Accept(int listener, Peer& remote);

// Where a socket is bound: a path, or an IP address and port.
struct BoundName {
  int family = 0;
  int port = 0;
  std::string text;
};
BoundName NameOf(int fd);

}  // namespace citrine::net

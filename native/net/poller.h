// Tells which sockets are ready, many at a time. It is level-triggered.
//
// On Linux the sockets sit in an epoll set of their own, of which libuv watches only the descriptor. That
// saves a libuv handle for each connection, and four system calls for each new one. Elsewhere, and under
// CITRINE_PORTABLE_POLLER, each socket has a uv_poll_t.
#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "net/loop_handle.h"
#include "net/table.h"

namespace citrine::net {

// Bits of interest and of readiness. kBroken is reported whatever the interest.
enum Readiness : uint8_t { kReadable = 1, kWritable = 2, kBroken = 4 };

struct Ready {
  Handle handle;
  uint8_t readiness;
};

class Poller {
 public:
  class Listener {
   public:
    // The handles may have gone stale since.
    virtual void OnReady(std::span<const Ready> ready) = 0;

   protected:
    ~Listener() = default;
  };

  // Returns null, with `errno` set, if the system has no room for one.
  static std::unique_ptr<Poller> Create(const std::shared_ptr<Loop>& loop);
  virtual ~Poller() = default;

  // Must be called before the first `Add`.
  void SetListener(Listener& listener) { listener_ = &listener; }

  // Both return false if the system has no room.
  virtual bool Add(int fd, Handle handle, uint8_t interest) = 0;
  virtual bool Change(int fd, Handle handle, uint8_t interest) = 0;
  virtual void Remove(int fd) = 0;
  // `Remove` for a descriptor that is about to be closed and has no duplicate.
  virtual void Forget(int fd) = 0;

 protected:
  Listener* listener_ = nullptr;
};

}  // namespace citrine::net

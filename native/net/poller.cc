#include "net/poller.h"

#include <poll.h>
#include <sys/socket.h>

namespace citrine::net {
namespace {

// In milliseconds: how late a reset may be noticed on a socket that waits for nothing else.
constexpr uint64_t kErrorInterval = 100;

// libuv polls again while it finds 1,024 sockets ready, and would report the same ones if they waited.
constexpr size_t kPortion = 64;

// Sets POLLERR or POLLHUP in the `revents` of each socket that has come to that.
void Examine(std::span<pollfd> sockets) {
#if defined(__linux__)
  // Not SO_ERROR, which misses a hang-up, and also reports passing faults that TCP would outlive.
  poll(sockets.data(), sockets.size(), 0);
#else
  // macOS reports nothing of a socket that is polled for no event.
  for (pollfd& socket : sockets) {
    int error = 0;
    socklen_t size = sizeof error;
    getsockopt(socket.fd, SOL_SOCKET, SO_ERROR, &error, &size);
    if (error != 0) socket.revents = POLLERR;
  }
#endif
}

}  // namespace

Poller::Poller(const std::shared_ptr<Loop>& loop, Listener& listener)
    : loop_(loop), listener_(listener), check_(loop, this, uv_check_init), timer_(loop, this, uv_timer_init) {
  uv_unref(timer_.base());
  uv_unref(check_.base());
  uv_check_start(check_.get(), [](uv_check_t* check) { static_cast<Poller*>(check->data)->PassOn(); });
}

bool Poller::Add(int fd, Handle handle, uint8_t interest) {
  const Watch& watch = watches_.try_emplace(fd, *this, fd, handle).first->second;
  if (watch.poll.error() == 0) {
    uv_unref(watch.poll.base());
    if (Change(fd, interest)) return true;
  }
  Remove(fd);
  return false;
}

bool Poller::Change(int fd, uint8_t interest) {
  const auto found = watches_.find(fd);
  if (found == watches_.end()) return false;
  Watch& watch = found->second;
  watch.events = (interest & kReadable ? UV_READABLE : 0) | (interest & kWritable ? UV_WRITABLE : 0);
  if (interest != 0) {
    unheard_.erase(fd);
  } else if (unheard_.insert(fd).second && !uv_is_active(timer_.base())) {
    const auto look = [](uv_timer_t* timer) { static_cast<Poller*>(timer->data)->LookForErrors(); };
    uv_timer_start(timer_.get(), look, kErrorInterval, kErrorInterval);
  }
  return uv_poll_start(watch.poll.get(), watch.events, Note) == 0;
}

void Poller::Remove(int fd) {
  watches_.erase(fd);
  unheard_.erase(fd);
}

void Poller::Note(uv_poll_t* poll, int status, int events) {
  const auto& watch = *static_cast<Watch*>(poll->data);
  const uint8_t readiness = (events & UV_READABLE ? kReadable : 0) | (events & UV_WRITABLE ? kWritable : 0);
  watch.poller.ready_.push_back({watch.handle, status < 0 ? uint8_t{kBroken} : readiness});
  // libuv stops watching at an error, but the connection may need more turns to read up to it.
  if (status < 0) uv_poll_start(poll, watch.events, Note);
  if (watch.poller.ready_.size() >= kPortion) watch.poller.PassOn();
}

void Poller::LookForErrors() {
  if (unheard_.empty()) uv_timer_stop(timer_.get());
  std::vector<pollfd> sockets;
  sockets.reserve(unheard_.size());
  for (int fd : unheard_) sockets.push_back({fd, 0, 0});
  Examine(sockets);
  for (const pollfd& socket : sockets) {
    if (socket.revents == 0) continue;
    ready_.push_back({watches_.at(socket.fd).handle, socket.revents == POLLHUP ? kHungUp : kBroken});
  }
  PassOn();
}

void Poller::PassOn() {
  if (ready_.empty()) return;
  listener_.OnReady(ready_);
  ready_.clear();
}

}  // namespace citrine::net

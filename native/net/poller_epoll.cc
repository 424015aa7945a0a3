#if defined(__linux__) && !defined(CITRINE_PORTABLE_POLLER)

#include <sys/epoll.h>

#include <bit>
#include <cerrno>

#include "net/poller.h"
#include "net/unique_fd.h"

namespace citrine::net {
namespace {

// More in one turn would keep timers and the thread's other I/O waiting, and save nothing measurable.
constexpr int kMostReady = 256;

class EpollPoller final : public Poller {
 public:
  EpollPoller(const std::shared_ptr<Loop>& loop, UniqueFd epoll)
      : epoll_(std::move(epoll)), watcher_(loop, this, uv_poll_init, epoll_.get()) {}

  int Start() {
    if (watcher_.error() != 0) return watcher_.error();
    uv_unref(watcher_.base());
    return uv_poll_start(watcher_.get(), UV_READABLE, [](uv_poll_t* watcher, int, int) {
      static_cast<EpollPoller*>(watcher->data)->Collect();
    });
  }

  bool Add(int fd, Handle handle, uint8_t interest) override {
    return Control(EPOLL_CTL_ADD, fd, handle, interest);
  }
  bool Change(int fd, Handle handle, uint8_t interest) override {
    return Control(EPOLL_CTL_MOD, fd, handle, interest);
  }
  void Remove(int fd) override { Control(EPOLL_CTL_DEL, fd, {}, 0); }
  // Closing removes it.
  void Forget(int) override {}

 private:
  bool Control(int operation, int fd, Handle handle, uint8_t interest) {
    epoll_event event{};
    if (interest & kReadable) event.events |= EPOLLIN;
    if (interest & kWritable) event.events |= EPOLLOUT;
    event.data.u64 = std::bit_cast<uint64_t>(handle);
    return epoll_ctl(epoll_.get(), operation, fd, &event) == 0;
  }

  void Collect() {
    const int count = epoll_wait(epoll_.get(), events_, kMostReady, 0);
    for (int i = 0; i < count; i++) {
      const uint32_t bits = events_[i].events;
      ready_[i].handle = std::bit_cast<Handle>(uint64_t{events_[i].data.u64});
      ready_[i].readiness = (bits & EPOLLIN ? kReadable : 0) | (bits & EPOLLOUT ? kWritable : 0) |
                            (bits & (EPOLLERR | EPOLLHUP) ? kBroken : 0);
    }
    if (count > 0) listener_->OnReady({ready_, static_cast<size_t>(count)});
  }

  // Declared before the watcher, which must stop before the descriptor closes.
  UniqueFd epoll_;
  LoopHandle<uv_poll_t> watcher_;
  epoll_event events_[kMostReady];
  Ready ready_[kMostReady];
};

}  // namespace

std::unique_ptr<Poller> Poller::Create(const std::shared_ptr<Loop>& loop) {
  UniqueFd epoll(epoll_create1(EPOLL_CLOEXEC));
  if (!epoll) return nullptr;
  auto poller = std::make_unique<EpollPoller>(loop, std::move(epoll));
  const int error = poller->Start();
  if (error == 0) return poller;
  poller.reset();
  errno = -error;
  return nullptr;
}

}  // namespace citrine::net

#endif

#if !defined(__linux__) || defined(CITRINE_PORTABLE_POLLER)

#include <sys/socket.h>

#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "net/poller.h"

namespace citrine::net {
namespace {

// In milliseconds: how late a reset may be noticed on a socket that waits for nothing else.
constexpr uint64_t kErrorInterval = 100;

// Gathers what libuv's poll phase reports, and passes it on in the check phase that follows.
class LibuvPoller final : public Poller {
 public:
  explicit LibuvPoller(const std::shared_ptr<Loop>& loop)
      : loop_(loop), check_(loop, this, uv_check_init), timer_(loop, this, uv_timer_init) {
    uv_unref(timer_.base());
    uv_unref(check_.base());
    uv_check_start(check_.get(), [](uv_check_t* check) { static_cast<LibuvPoller*>(check->data)->PassOn(); });
  }

  bool Add(int fd, Handle handle, uint8_t interest) override {
    const Watch& watch = watches_.try_emplace(fd, *this, fd, handle).first->second;
    if (watch.poll.error() != 0) {
      watches_.erase(fd);
      return false;
    }
    uv_unref(watch.poll.base());
    return Change(fd, handle, interest);
  }

  bool Change(int fd, Handle, uint8_t interest) override {
    const auto found = watches_.find(fd);
    if (found == watches_.end()) return false;
    Watch& watch = found->second;
    watch.events = (interest & kReadable ? UV_READABLE : 0) | (interest & kWritable ? UV_WRITABLE : 0);
    if (interest != 0) {
      unheard_.erase(fd);
    } else if (unheard_.insert(fd).second && !uv_is_active(timer_.base())) {
      const auto look = [](uv_timer_t* timer) { static_cast<LibuvPoller*>(timer->data)->LookForErrors(); };
      uv_timer_start(timer_.get(), look, kErrorInterval, kErrorInterval);
    }
    return uv_poll_start(watch.poll.get(), watch.events, Note) == 0;
  }

  void Remove(int fd) override {
    watches_.erase(fd);
    unheard_.erase(fd);
  }
  void Forget(int fd) override { Remove(fd); }

 private:
  struct Watch {
    Watch(LibuvPoller& poller, int fd, Handle handle)
        : poller(poller), handle(handle), poll(poller.loop_, this, uv_poll_init, fd) {}

    LibuvPoller& poller;
    Handle handle;
    int events = 0;
    LoopHandle<uv_poll_t> poll;
  };

  static void Note(uv_poll_t* poll, int status, int events) {
    const auto& watch = *static_cast<Watch*>(poll->data);
    const uint8_t readiness = (events & UV_READABLE ? kReadable : 0) | (events & UV_WRITABLE ? kWritable : 0);
    watch.poller.ready_.push_back({watch.handle, status < 0 ? uint8_t{kBroken} : readiness});
    // libuv stops watching at an error, but the connection may need more turns to read up to it.
    if (status < 0) uv_poll_start(poll, watch.events, Note);
  }

  void LookForErrors() {
    if (unheard_.empty()) uv_timer_stop(timer_.get());
    for (int fd : unheard_) {
      int error = 0;
      socklen_t size = sizeof error;
      getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &size);
      if (error != 0) ready_.push_back({watches_.at(fd).handle, kBroken});
    }
    PassOn();
  }

  void PassOn() {
    if (ready_.empty()) return;
    listener_->OnReady(ready_);
    ready_.clear();
  }

  std::shared_ptr<Loop> loop_;
  LoopHandle<uv_check_t> check_;
  LoopHandle<uv_timer_t> timer_;
  std::unordered_map<int, Watch> watches_;
  // The sockets with no interest, of which libuv reports nothing, not even an error.
  std::unordered_set<int> unheard_;
  std::vector<Ready> ready_;
};

}  // namespace

std::unique_ptr<Poller> Poller::Create(const std::shared_ptr<Loop>& loop) {
  return std::make_unique<LibuvPoller>(loop);
}

}  // namespace citrine::net

#endif

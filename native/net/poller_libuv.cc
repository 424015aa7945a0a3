#if !defined(__linux__) || defined(CITRINE_PORTABLE_POLLER)

#include <unordered_map>
#include <vector>

#include "net/poller.h"

namespace citrine::net {
namespace {

// Gathers what libuv's poll phase reports, and passes it on in the check phase that follows.
class LibuvPoller final : public Poller {
 public:
  explicit LibuvPoller(const std::shared_ptr<Loop>& loop) : loop_(loop), check_(loop, this, uv_check_init) {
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

  // With no interest libuv reports nothing, so a broken connection then shows at its next write.
  bool Change(int fd, Handle, uint8_t interest) override {
    const int events = (interest & kReadable ? UV_READABLE : 0) | (interest & kWritable ? UV_WRITABLE : 0);
    const auto found = watches_.find(fd);
    return found != watches_.end() && uv_poll_start(found->second.poll.get(), events, Note) == 0;
  }

  void Remove(int fd) override { watches_.erase(fd); }
  void Forget(int fd) override { Remove(fd); }

 private:
  struct Watch {
    Watch(LibuvPoller& poller, int fd, Handle handle)
        : poller(poller), handle(handle), poll(poller.loop_, this, uv_poll_init, fd) {}

    LibuvPoller& poller;
    Handle handle;
    LoopHandle<uv_poll_t> poll;
  };

  static void Note(uv_poll_t* poll, int status, int events) {
    const auto& watch = *static_cast<Watch*>(poll->data);
    const uint8_t readiness = (events & UV_READABLE ? kReadable : 0) | (events & UV_WRITABLE ? kWritable : 0);
    watch.poller.ready_.push_back({watch.handle, status < 0 ? uint8_t{kBroken} : readiness});
  }

  void PassOn() {
    if (ready_.empty()) return;
    listener_->OnReady(ready_);
    ready_.clear();
  }

  std::shared_ptr<Loop> loop_;
  LoopHandle<uv_check_t> check_;
  std::unordered_map<int, Watch> watches_;
  std::vector<Ready> ready_;
};

}  // namespace

std::unique_ptr<Poller> Poller::Create(const std::shared_ptr<Loop>& loop) {
  return std::make_unique<LibuvPoller>(loop);
}

}  // namespace citrine::net

#endif

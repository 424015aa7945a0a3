// libuv handles with one owner. A handle's memory must last until libuv has closed it, a turn later.
#pragma once

#include <uv.h>

#include <functional>
#include <memory>
#include <utility>

namespace citrine::net {

// The loop of the calling thread. Each handle shares it, so it ends when the last one has closed.
class Loop {
 public:
  Loop(uv_loop_t* loop, std::function<void()> on_all_closed)
      : loop_(loop), on_all_closed_(std::move(on_all_closed)) {}
  Loop(const Loop&) = delete;
  ~Loop() { on_all_closed_(); }

  uv_loop_t* get() const { return loop_; }

 private:
  uv_loop_t* loop_;
  std::function<void()> on_all_closed_;
};

// `data` is the owner, for callbacks. None comes after the destructor.
template <typename UvHandle>
class LoopHandle {
 public:
  template <typename... Args>
  LoopHandle(std::shared_ptr<Loop> loop, void* data, int (*init)(uv_loop_t*, UvHandle*, Args...),
             Args... args)
      : block_(new Block{{}, std::move(loop)}) {
    error_ = init(block_->loop->get(), get(), args...);
    get()->data = data;
  }
  LoopHandle(const LoopHandle&) = delete;
  ~LoopHandle() {
    if (error_ != 0) return;
    get()->data = block_.get();
    uv_close(base(), [](uv_handle_t* handle) { delete static_cast<Block*>(handle->data); });
    static_cast<void>(block_.release());
  }

  // If not 0, the handle must not be used.
  int error() const { return error_; }
  UvHandle* get() const { return &block_->handle; }
  uv_handle_t* base() const { return reinterpret_cast<uv_handle_t*>(get()); }

 private:
  struct Block {
    UvHandle handle;
    std::shared_ptr<Loop> loop;
  };

  std::unique_ptr<Block> block_;
  int error_;
};

}  // namespace citrine::net

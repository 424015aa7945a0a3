// Owns objects that JavaScript and the poller refer to by handle. A slot is reused but its serial number
// changes, so a handle that outlived its object finds nothing, and never another client's.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

namespace citrine::net {

struct Handle {
  int32_t slot = 0;
  // Never 0 for a live object.
  int32_t serial = 0;
};

// `T` is constructed from its handle and the arguments of `Add`. Objects never move, and their memory is
// reused, which saves an allocation for each request.
template <typename T>
class Table {
 public:
  Table() = default;
  Table(const Table&) = delete;
  ~Table() {
    Each([this](T& object) { Remove(object.handle()); });
  }

  template <typename... Args>
  T& Add(Args&&... args) {
    if (free_.empty()) {
      free_.push_back(static_cast<int32_t>(slots_.size()));
      slots_.push_back({std::make_unique<Cell>(), 0});
    }
    const int32_t index = free_.back();
    free_.pop_back();
    serial_ = serial_ % kLastSerial + 1;
    slots_[index].serial = serial_;
    return *std::construct_at(&slots_[index].cell->object, Handle{index, serial_},
                              std::forward<Args>(args)...);
  }

  T* Find(Handle handle) const {
    const bool live = static_cast<size_t>(handle.slot) < slots_.size() && handle.serial != 0 &&
                      slots_[handle.slot].serial == handle.serial;
    return live ? &slots_[handle.slot].cell->object : nullptr;
  }

  void Remove(Handle handle) {
    slots_[handle.slot].serial = 0;
    std::destroy_at(&slots_[handle.slot].cell->object);
    free_.push_back(handle.slot);
  }

  // `visit` may remove objects.
  template <typename Visit>
  void Each(Visit visit) {
    for (size_t i = 0; i < slots_.size(); i++) {
      if (slots_[i].serial != 0) visit(slots_[i].cell->object);
    }
  }

  size_t size() const { return slots_.size() - free_.size(); }

 private:
  // The largest number that V8 stores without an allocation on every platform.
  static constexpr int32_t kLastSerial = (1 << 30) - 1;

  union Cell {
    Cell() {}
    ~Cell() {}
    T object;
  };
  struct Slot {
    std::unique_ptr<Cell> cell;
    int32_t serial;
  };

  std::vector<Slot> slots_;
  std::vector<int32_t> free_;
  int32_t serial_ = 0;
};

}  // namespace citrine::net

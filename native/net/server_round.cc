// One round: read the ready connections, deliver their events, and write the replies.
#include <poll.h>

#include <algorithm>

#include "net/server.h"

namespace citrine::net {
namespace {

// Rounds of batch and replies in one wake-up, after which timers and other I/O get their turn.
constexpr int kMostRounds = 4;
// In nanoseconds. Half the time after which JavaScript sends what it has, so that a batch seldom splits.
constexpr uint64_t kBatchTime = 500000;
// A flood of new clients must not keep the connected ones waiting, nor the other way round.
constexpr size_t kMostAccepts = 64;
// In milliseconds. What the poller found longer ago than this is checked again.
constexpr uint64_t kStaleAfter = 5;

}  // namespace

void Server::OnReady(std::span<const Ready> ready) {
  UpdateClock();
  pumping_ = true;
  for (const Ready& one : ready) {
    if (Acceptor::IsListener(one.handle)) {
      if (!accept_resting_) AcceptFrom(Acceptor::IndexOf(one.handle), kMostAccepts);
    } else if (Connection* connection = connections_.Find(one.handle)) {
      Enlist(*connection, one.readiness);
    }
  }
  Read();
  Pump();
}

// May deliver a batch.
void Server::Enlist(Connection& connection, uint8_t readiness) {
  if (connection.OnReady(readiness)) readers_.push_back(&connection);
  if (commons_.batch.full() || std::max(commons_.touched.size(), readers_.size()) >= connections_in_batch_) {
    Read();
    DeliverBatch();
  }
}

void Server::Read() {
  if (readers_.empty()) return;
  if (std::exchange(readers_are_new_, false) || commons_.now > commons_.poller.FoundAt() + kStaleAfter)
    DropUnreadable();
  Call receives[Calls::kMost];
  const size_t count = readers_.size();
  for (size_t i = 0; i < count; i++) receives[i] = readers_[i]->PlanReceive(commons_.ReadBuffer(i));
  calls_.Receive({receives, count});
  for (size_t i = 0; i < count; i++) readers_[i]->OnReceived(receives[i]);
  readers_.clear();
}

// A receive gives the request of a client that has since reset, and says nothing of the reset.
void Server::DropUnreadable() {
  pollfd sockets[Calls::kMost];
  const size_t count = readers_.size();
  for (size_t i = 0; i < count; i++) sockets[i] = {readers_[i]->transport().fd(), POLLIN, 0};
  if (poll(sockets, count, 0) < 0) return;
  size_t kept = 0;
  for (size_t i = 0; i < count; i++) {
    if (sockets[i].revents & POLLERR) {
      readers_[i]->OnReady(kBroken);
    } else if (sockets[i].revents != 0) {
      readers_[kept++] = readers_[i];
    }
  }
  readers_.resize(kept);
}

void Server::Settle() {
  while (!commons_.touched.empty()) {
    std::swap(commons_.touched, settling_);
    for (std::span<http::Wire* const> rest = settling_; !rest.empty();) {
      const auto wires = rest.first(std::min(rest.size(), Calls::kMost));
      rest = rest.subspan(wires.size());
      Write(wires);
      for (http::Wire* wire : wires) {
        auto& connection = static_cast<Connection&>(*wire);
        connection.Settle();
        connection.closed() ? Remove(connection) : ConsiderMoving(connection);
      }
    }
    settling_.clear();
  }
  if (!pumping_) UpdateHandles();
}

// Makes the first send of each, which is nearly always its only one.
void Server::Write(std::span<http::Wire* const> wires) {
  Connection* writers[Calls::kMost];
  Call sends[Calls::kMost];
  size_t count = 0;
  for (http::Wire* wire : wires) {
    writers[count] = static_cast<Connection*>(wire);
    if (writers[count]->PlanSend(sends[count])) count++;
  }
  calls_.Send({sends, count});
  for (size_t i = 0; i < count; i++) writers[i]->OnSent(sends[i]);
}

void Server::OnIdle() {
  UpdateClock();
  if (IsDrained() && commons_.batch.empty()) return host_.OnDrained();
  Pump();
}

void Server::OnSweep() {
  UpdateClock();
  accept_resting_ = false;
  // node:http tells of every connection as it is made.
  if (!commons_.settings.raw) acceptor_.ReviewRate();
  ReviewBalance();
  if (IsGraceOver()) {
    // Their last chance to move, before the sweep closes the idle ones.
    connections_.Each([this](Connection& connection) { ConsiderMoving(connection); });
    Pump();
  }
  connections_.Each([this](Connection& connection) {
    connection.Sweep();
    ConsiderMoving(connection);
  });
  // Stopped here and not at each last close, which would restart it for every short connection.
  if (connections_.size() == 0) uv_timer_stop(sweep_.get());
  Pump();
}

void Server::Pump() {
  pumping_ = true;
  for (int round = 0; round == 0 || (round < kMostRounds && HasWork()); round++) {
    while (!commons_.runnable.empty() && !commons_.batch.full()) {
      Connection* connection = connections_.Find(commons_.runnable.front());
      commons_.runnable.pop_front();
      if (connection) connection->Resume();
    }
    DeliverBatch();
    if (!movers_.empty() && commons_.batch.empty()) Move();
  }
  pumping_ = false;
  UpdateHandles();
}

void Server::DeliverBatch() {
  if (!commons_.batch.empty()) {
    const size_t connections = std::max<size_t>(commons_.touched.size(), 1);
    const size_t room = commons_.batch.RoomFor(connections);
    const uint64_t started = clock_;
    std::swap(commons_.batch, delivering_);
    host_.Deliver(delivering_);
    delivering_.Clear();
    // The handlers may have taken any time, and none of it counts against a client.
    UpdateClock();
    ResizeBatches(connections, clock_ - started, room);
  }
  Settle();
}

// The asynchronous handlers of a batch advance in step, so none ends until all have done their work. A
// batch therefore takes only as many connections as the last one would have served in kBatchTime. Nor does it
// take more than it has room for: they are read together, and what overflows has to be copied aside.
void Server::ResizeBatches(size_t connections, uint64_t nanoseconds, size_t room) {
  const size_t wanted = std::min<size_t>(connections * kBatchTime / (nanoseconds + 1), room);
  connections_in_batch_ = std::clamp<size_t>(wanted, 1, std::min(2 * connections_in_batch_, kMostInBatch));
}

}  // namespace citrine::net

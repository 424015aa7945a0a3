// Runs listeners and connections on the calling thread's libuv loop. Each wake-up reads every ready
// connection, hands the host one batch, and then writes once to each connection that got replies.
#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "net/acceptor.h"
#include "net/connection.h"
#include "net/group.h"
#include "net/loop_handle.h"

namespace citrine::net {

class Server final : private Poller::Listener {
 public:
  class Host {
   public:
    // May call any method of the server, but must not destroy it. Is never called from one of them.
    virtual void Deliver(const http::Batch& batch) = 0;
    // Draining is over. The host may destroy the server.
    virtual void OnDrained() = 0;

   protected:
    ~Host() = default;
  };

  Server(const std::shared_ptr<Loop>& loop, Host& host);
  // Closes every socket at once, with no events.
  ~Server() = default;

  size_t connection_count() const { return connections_.size(); }
  // Null unless the connection is there and has finished a handshake.
  const Tls* TlsOf(Handle connection) const;

  void Configure(const http::Settings& settings);
  // Listeners of one `group`, if it is not 0, hand connections to each other.
  void AddListener(UniqueFd fd, std::shared_ptr<TlsContext> tls, int group);
  // Serves a connection that someone else accepted. It must not block.
  void AddConnection(UniqueFd fd);
  void ReplaceTls(size_t listener, std::shared_ptr<TlsContext> tls);
  void Listen();
  // Whether listening alone keeps the thread alive. Open connections always do.
  void SetReferenced(bool referenced);
  // Takes the clients that are already queued, closes the listeners, and lets the connections end or move.
  void Drain();
  void CloseConnections(bool idle_only);

  // Commands come between `BeginCommands` and `Settle`, which sends what they produced.
  void BeginCommands() { UpdateClock(); }
  void Apply(const http::Command& command, const http::ReplyPart& part);
  bool SendFile(Handle exchange, int file, uint64_t offset, uint64_t size);
  void Settle();

 private:
  // The first reply of a batch waits for the last request to be read and handled. Past this many
  // connections, a call into JavaScript is already shared so widely that waiting for more saves nothing.
  static constexpr size_t kMostInBatch = Calls::kMost;

  // server.cc
  void UpdateClock();
  void UpdateHandles();
  bool HasRoom() const { return connections_.size() < commons_.settings.max_connections; }
  bool HasWork() const { return !commons_.batch.empty() || !commons_.runnable.empty() || !movers_.empty(); }
  bool IsDraining() const { return commons_.draining_since != 0; }
  bool IsGraceOver() const {
    return IsDraining() && commons_.now - commons_.draining_since >= commons_.settings.idle_grace;
  }
  bool IsDrained() const { return IsDraining() && connections_.size() == 0; }

  // server_round.cc
  void OnReady(std::span<const Ready> ready) override;
  void OnIdle();
  void OnSweep();
  void Enlist(Connection& connection, uint8_t readiness);
  void Read();
  void DropUnreadable();
  void Write(std::span<http::Wire* const> wires);
  void Pump();
  void DeliverBatch();
  void ResizeBatches(size_t connections, uint64_t nanoseconds, size_t room);

  // server_clients.cc
  void AcceptFrom(size_t listener, size_t most);
  std::optional<Parcel> Accept(size_t listener, int socket);
  void Admit(size_t listener, Parcel parcel);
  void Collect();
  void OnBell();
  void OnWatch();
  void ReviewBalance();
  void ConsiderMoving(const Connection& connection);
  void Move();
  void Remove(Connection& connection);
  Member* MemberOf(size_t listener) const {
    return listener < members_.size() ? members_[listener].get() : nullptr;
  }

  Host& host_;
  // In this order, since connections and listeners leave the poller as they are destroyed.
  Surroundings commons_;
  http::Table<Connection> connections_;
  Acceptor acceptor_;
  Calls calls_;
  // The batch that the host is reading, while new events gather in the other.
  http::Batch delivering_;
  // The connections to read next. None is settled or destroyed before that.
  std::vector<Connection*> readers_;
  // One of them has not been polled yet.
  bool readers_are_new_ = false;
  std::vector<http::Wire*> settling_;

  // Carries on with work that no socket will announce.
  LoopHandle<uv_idle_t> idle_;
  // One coarse timer for all timeouts, so that a request starts and stops none.
  LoopHandle<uv_timer_t> sweep_;
  // Looks out for blocked members of the groups.
  LoopHandle<uv_timer_t> watch_;
  // Other threads signal it, and its reference keeps this one alive.
  LoopHandle<uv_async_t> bell_;

  Presence presence_;
  // By listener, null for one with no group. They go first, since other threads reach the above through them.
  std::vector<std::unique_ptr<Member>> members_;
  // Connections to offer to other threads, once JavaScript has heard all there is of them.
  std::vector<Handle> movers_;
  // How many more may be offered for balance before the next sweep.
  int spare_ = 0;
  // Counts closes, and fades at each watch.
  uint64_t recent_closes_ = 0;

  size_t connections_in_batch_ = kMostInBatch;
  // In nanoseconds.
  uint64_t clock_ = 0;
  uint64_t sweep_interval_ = 0;
  bool listening_ = false;
  bool referenced_ = true;
  bool pumping_ = false;
  // Accepting failed, and rests until the next sweep.
  bool accept_resting_ = false;
  // When the last such failure was reported.
  uint64_t accept_reported_at_ = 0;
};

}  // namespace citrine::net

// The JavaScript object for a net::Server.
//
// The server lives until it has drained or its thread ends, whatever becomes of the object. After that,
// the object's methods do nothing.
#pragma once

#include <memory>

#include "bridge/call.h"
#include "bridge/channel.h"
#include "net/server.h"

namespace citrine::bridge {

class ServerObject final : private net::Server::Host {
 public:
  // new Server(link), with the link that Channel describes
  static napi_value Construct(Call& call);
  // The receiver of a method, or null if its server has ended.
  static ServerObject* From(Call& call);

  // (settings)
  napi_value Configure(Call& call);
  // (fd, tls | undefined, group | undefined). The server owns the descriptor, also if this throws.
  napi_value AddListener(Call& call);
  // Serves a duplicate of the descriptor, and returns whether there was one to be had.
  napi_value AddConnection(Call& call);
  // (tls, listener), counted from 0 in the order of addListener
  napi_value SetTls(Call& call);
  // (slot, serial) of a connection => TlsInfo | undefined
  napi_value TlsInfo(Call& call);
  napi_value Listen(Call& call);
  // (referenced)
  napi_value SetReferenced(Call& call);
  napi_value ConnectionCount(Call& call);
  // (slot, serial, fd, offset, size) => whether it is queued. The next commit sends it.
  napi_value SendFile(Call& call);
  napi_value Drain(Call& call);
  // (idleOnly)
  napi_value CloseConnections(Call& call);

 private:
  // Adds the method commit(count, text, attachment).
  static void DefineCommit(Call& call, const std::shared_ptr<ServerObject>& self);
  void Deliver(const http::Batch& batch) override { channel_->Deliver(batch); }
  void OnDrained() override;

  std::unique_ptr<Channel> channel_;
  std::unique_ptr<net::Server> server_;
  napi_async_cleanup_hook_handle cleanup_hook_ = nullptr;
};

}  // namespace citrine::bridge

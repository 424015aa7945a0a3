#include "bridge/sockets.h"

#include <cerrno>

#include "net/acceptor.h"
#include "net/socket.h"

namespace citrine::bridge {
namespace {

napi_value Result(Call& call, net::Opened opened) {
  if (!opened.fd) return call.ThrowSystemError(opened.error, "listen");
  return call.NewNumber(opened.fd.Release());
}

}  // namespace

napi_value ListenTcp(Call& call) {
  const std::string ip = call.Utf8(call[0]);
  const int port = call.Int32(call[1]);
  const bool reuse_port = call.Boolean(call[2]);
  const bool ipv6_only = call.Boolean(call[3]);
  return call.ok() ? Result(call, net::ListenTcp(ip, port, reuse_port, ipv6_only)) : nullptr;
}

napi_value ListenUnix(Call& call) {
  const std::string path = call.Utf8(call[0]);
  return call.ok() ? Result(call, net::ListenUnix(path)) : nullptr;
}

napi_value Adopt(Call& call) {
  const int fd = call.Int32(call[0]);
  const bool duplicate = call.Boolean(call[1]);
  uv_loop_t* loop = nullptr;
  if (!call.ok() || !call.Check(napi_get_uv_event_loop(call.env(), &loop), "an event loop")) return nullptr;
  // One of two owners would close it under the other, and libuv aborts if it is told to watch a closed one.
  if (!duplicate && net::Acceptor::IsTaken(loop, fd)) return call.ThrowSystemError(EEXIST, "listen");
  return Result(call, net::Adopt(fd, duplicate));
}

napi_value NameOf(Call& call) {
  const int fd = call.Int32(call[0]);
  napi_value result = nullptr;
  if (!call.ok() || napi_create_object(call.env(), &result) != napi_ok) return nullptr;
  const net::BoundName name = net::NameOf(fd);
  napi_set_named_property(call.env(), result, "family", call.NewNumber(name.family));
  napi_set_named_property(call.env(), result, "port", call.NewNumber(name.port));
  napi_set_named_property(call.env(), result, "text", call.NewString(name.text));
  return result;
}

napi_value CloseSocket(Call& call) {
  const int fd = call.Int32(call[0]);
  if (call.ok()) close(fd);
  return nullptr;
}

}  // namespace citrine::bridge

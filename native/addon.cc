// All that JavaScript can call. src/engines/native/addon.ts has the types.
#include <node_api.h>
#include <sys/wait.h>

#include <iterator>

#include "bridge/call.h"
#include "bridge/server_object.h"
#include "bridge/sockets.h"
#include "bridge/tls_values.h"
#include "http/boundary.h"

namespace citrine::bridge {
namespace {

// (pid) => whether the child is gone. Node reaps only while the thread that started it lives.
napi_value ReapChild(Call& call) {
  const int pid = call.Int32(call[0]);
  return call.ok() ? call.NewBoolean(pid > 0 && waitpid(pid, nullptr, WNOHANG) != 0) : nullptr;
}

template <napi_value (*Function)(Call&)>
napi_value CallFunction(napi_env env, napi_callback_info info) {
  Call call(env, info);
  return call.ok() ? Function(call) : nullptr;
}

template <napi_value (ServerObject::*Member)(Call&)>
napi_value CallMember(Call& call) {
  ServerObject* object = ServerObject::From(call);
  return object ? (object->*Member)(call) : nullptr;
}

template <napi_value (*Body)(Call&)>
constexpr napi_property_descriptor Function(const char* name) {
  return {name, nullptr, CallFunction<Body>, nullptr, nullptr, nullptr, napi_default, nullptr};
}

template <napi_value (ServerObject::*Member)(Call&)>
constexpr napi_property_descriptor Method(const char* name) {
  return Function<CallMember<Member>>(name);
}

constexpr napi_property_descriptor kFunctions[] = {
    Function<ListenTcp>("listenTcp"),  //
    Function<ListenUnix>("listenUnix"),   Function<Adopt>("adopt"),         Function<NameOf>("nameOf"),
    Function<CloseSocket>("closeSocket"), Function<ReapChild>("reapChild"), Function<TlsReason>("tlsReason"),
};

constexpr napi_property_descriptor kServerMethods[] = {
    Method<&ServerObject::Configure>("configure"),
    Method<&ServerObject::AddListener>("addListener"),
    Method<&ServerObject::AddConnection>("addConnection"),
    Method<&ServerObject::SetTls>("setTls"),
    Method<&ServerObject::TlsInfo>("tlsInfo"),
    Method<&ServerObject::Listen>("listen"),
    Method<&ServerObject::SetReferenced>("setReferenced"),
    Method<&ServerObject::ConnectionCount>("connectionCount"),
    Method<&ServerObject::SendFile>("sendFile"),
    Method<&ServerObject::Drain>("drain"),
    Method<&ServerObject::CloseConnections>("closeConnections"),
};

napi_value Define(napi_env env, napi_value exports) {
  napi_value server = nullptr;
  napi_value version = nullptr;
  napi_define_class(env, "Server", NAPI_AUTO_LENGTH, CallFunction<ServerObject::Construct>, nullptr,
                    std::size(kServerMethods), kServerMethods, &server);
  napi_create_int32(env, http::kBoundaryVersion, &version);
  napi_set_named_property(env, exports, "Server", server);
  napi_set_named_property(env, exports, "boundaryVersion", version);
  napi_define_properties(env, exports, std::size(kFunctions), kFunctions);
  return exports;
}

}  // namespace
}  // namespace citrine::bridge

NAPI_MODULE_INIT() { return citrine::bridge::Define(env, exports); }

{
  "targets": [
    {
      "target_name": "citrine",
      "sources": [
        "native/addon.cc",
        "native/bridge/call.cc",
        "native/bridge/channel.cc",
        "native/bridge/server_object.cc",
        "native/bridge/sockets.cc",
        "native/bridge/text.cc",
        "native/http/body_decoder.cc",
        "native/http/field_parser.cc",
        "native/http/head_meaning.cc",
        "native/http/head_parser.cc",
        "native/http/reply_framing.cc",
        "native/net/acceptor.cc",
        "native/net/batch.cc",
        "native/net/connection.cc",
        "native/net/connection_input.cc",
        "native/net/connection_reply.cc",
        "native/net/output_queue.cc",
        "native/net/poller.cc",
        "native/net/server.cc",
        "native/net/socket.cc",
        "native/net/tls_context.cc",
        "native/net/transport.cc"
      ],
      "include_dirs": ["native"],
      "defines": ["NAPI_VERSION=8"],
      "cflags_cc": ["-std=c++20", "-fvisibility=hidden", "-fvisibility-inlines-hidden", "-flto"],
      "ldflags": ["-flto=auto", "-O3"],
      "xcode_settings": {
        "CLANG_CXX_LANGUAGE_STANDARD": "c++20",
        "GCC_SYMBOLS_PRIVATE_EXTERN": "YES",
        "MACOSX_DEPLOYMENT_TARGET": "11.0"
      }
    }
  ]
}

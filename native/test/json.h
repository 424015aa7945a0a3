// A reading as JSON, for the tap test to compare with its table. Each byte becomes one character.
#pragma once

#include <cstdio>
#include <string>

#include "test/stream_reader.h"

namespace citrine::test {

inline std::string ToJson(const std::string& bytes) {
  std::string json = "\"";
  for (unsigned char byte : bytes) {
    char escape[sizeof "\\u0000"];
    std::snprintf(escape, sizeof escape, "\\u%04x", byte);
    json += escape;
  }
  return json + '"';
}

inline std::string ToJson(const Fields::value_type& field) {
  return '[' + ToJson(field.first) + ',' + ToJson(field.second) + ']';
}

template <typename Item>
std::string ToJson(const std::vector<Item>& items) {
  std::string json = "[";
  for (const Item& item : items) json += (&item == items.data() ? "" : ",") + ToJson(item);
  return json + ']';
}

inline std::string ToJson(const Request& request) {
  return R"({"method":)" + ToJson(request.method) + R"(,"target":)" + ToJson(request.target) +
         R"(,"http10":)" + (request.http10 ? "true" : "false") + R"(,"closes":)" +
         (request.keep_alive ? "false" : "true") + R"(,"fields":)" + ToJson(request.fields) + R"(,"body":)" +
         ToJson(request.body) + R"(,"trailers":)" + ToJson(request.trailers) + R"(,"end":)" +
         std::to_string(request.end) + '}';
}

inline std::string ToJson(const Reading& reading) {
  std::string json = R"({"requests":)" + ToJson(reading.requests);
  if (const http::Refusal* refusal = reading.refusal) {
    json += R"(,"status":)" + std::to_string(refusal->status);
    json += R"(,"cause":)" + ToJson(std::string(refusal->cause));
  }
  return json + '}';
}

}  // namespace citrine::test

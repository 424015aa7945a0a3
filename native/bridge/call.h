// One call from JavaScript: its arguments as C++ values, and its result or error.
//
// A wrong argument throws a TypeError and reads as an empty value, so a function reads all that it needs
// and then asks `ok` once. The same happens when the thread is terminating and Node-API refuses calls.
#pragma once

#include <node_api.h>

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

namespace citrine::bridge {

class Call {
 public:
  Call(napi_env env, napi_callback_info info);

  napi_env env() const { return env_; }
  napi_value self() const { return self_; }
  // What the function was made with.
  void* data() const { return data_; }
  bool IsConstruction() const;
  bool ok() const { return ok_; }
  napi_value operator[](size_t index) const { return arguments_[index]; }

  napi_valuetype TypeOf(napi_value value);
  napi_value Member(napi_value object, const char* name);
  // A number from 0 to `most`. A larger one, such as Infinity, counts as `most`.
  uint64_t Count(napi_value value, uint64_t most);
  int32_t Int32(napi_value value);
  bool Boolean(napi_value value);
  std::string Utf8(napi_value value);
  // The memory of a typed array. It lasts as long as the array does.
  std::span<char> Memory(napi_value value);
  napi_value Function(napi_value value);

  napi_value NewNumber(double number);
  napi_value NewBoolean(bool boolean);
  napi_value NewString(std::string_view utf8);

  // Each returns null, for the function to return.
  napi_value Throw(const char* code, const std::string& message);
  napi_value ThrowSystemError(int error, const char* syscall);

  // Returns whether the status is a success, and throws if not.
  bool Check(napi_status status, const char* expected) {
    if (status != napi_ok) Refuse(expected);
    return status == napi_ok;
  }

 private:
  static constexpr size_t kMostArguments = 6;

  [[gnu::cold]] void Refuse(const char* expected);

  napi_env env_;
  napi_callback_info info_;
  napi_value self_ = nullptr;
  void* data_ = nullptr;
  napi_value arguments_[kMostArguments] = {};
  bool ok_ = true;
};

}  // namespace citrine::bridge

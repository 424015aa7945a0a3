#include "bridge/call.h"

#include <uv.h>

namespace citrine::bridge {

Call::Call(napi_env env, napi_callback_info info) : env_(env), info_(info) {
  size_t count = kMostArguments;
  Check(napi_get_cb_info(env, info, &count, arguments_, &self_, &data_), "a call");
}

bool Call::IsConstruction() const {
  napi_value target = nullptr;
  return napi_get_new_target(env_, info_, &target) == napi_ok && target != nullptr;
}

void Call::Refuse(const char* expected) {
  if (!ok_) return;
  napi_throw_type_error(env_, "ERR_INVALID_ARG_TYPE",
                        (std::string("The addon expected ") + expected).c_str());
  ok_ = false;
}

napi_valuetype Call::TypeOf(napi_value value) {
  napi_valuetype type = napi_undefined;
  Check(napi_typeof(env_, value, &type), "a value");
  return type;
}

napi_value Call::Member(napi_value object, const char* name) {
  napi_value member = nullptr;
  const bool is_object = TypeOf(object) == napi_object;
  Check(is_object ? napi_get_named_property(env_, object, name, &member) : napi_object_expected, "an object");
  return member;
}

uint64_t Call::Count(napi_value value, uint64_t most) {
  double number = 0;
  Check(napi_get_value_double(env_, value, &number), "a number");
  if (!Check(number >= 0 ? napi_ok : napi_invalid_arg, "a number of at least 0")) return 0;
  return number < static_cast<double>(most) ? static_cast<uint64_t>(number) : most;
}

int32_t Call::Int32(napi_value value) {
  // Not napi_get_value_int32, which wraps: NaN would name descriptor 0.
  double number = 0;
  Check(napi_get_value_double(env_, value, &number), "a number");
  const bool exact = number >= INT32_MIN && number <= INT32_MAX && number == static_cast<int32_t>(number);
  return Check(exact ? napi_ok : napi_invalid_arg, "a 32-bit integer") ? static_cast<int32_t>(number) : 0;
}

bool Call::Boolean(napi_value value) {
  bool boolean = false;
  Check(napi_get_value_bool(env_, value, &boolean), "a boolean");
  return boolean;
}

std::string Call::Utf8(napi_value value) {
  size_t size = 0;
  if (!Check(napi_get_value_string_utf8(env_, value, nullptr, 0, &size), "a string")) return {};
  std::string text(size, '\0');
  Check(napi_get_value_string_utf8(env_, value, text.data(), size + 1, &size), "a string");
  return text;
}

std::span<char> Call::Memory(napi_value value) {
  void* data = nullptr;
  size_t size = 0;
  bool typed = false;
  napi_is_typedarray(env_, value, &typed);
  if (!Check(typed ? napi_get_buffer_info(env_, value, &data, &size) : napi_invalid_arg, "a typed array"))
    return {};
  return {static_cast<char*>(data), size};
}

napi_value Call::Function(napi_value value) {
  Check(TypeOf(value) == napi_function ? napi_ok : napi_function_expected, "a function");
  return value;
}

napi_value Call::NewNumber(double number) {
  napi_value value = nullptr;
  napi_create_double(env_, number, &value);
  return value;
}

napi_value Call::NewBoolean(bool boolean) {
  napi_value value = nullptr;
  napi_get_boolean(env_, boolean, &value);
  return value;
}

napi_value Call::NewString(std::string_view utf8) {
  napi_value value = nullptr;
  napi_create_string_utf8(env_, utf8.data(), utf8.size(), &value);
  return value;
}

napi_value Call::Throw(const char* code, const std::string& message) {
  if (ok_) napi_throw_error(env_, code, message.c_str());
  ok_ = false;
  return nullptr;
}

// In the shape of Node's own: "listen EADDRINUSE: address already in use", with `code`, `errno` and
// `syscall`.
napi_value Call::ThrowSystemError(int error, const char* syscall) {
  char name[64];
  char meaning[256];
  uv_err_name_r(-error, name, sizeof name);
  uv_strerror_r(-error, meaning, sizeof meaning);
  napi_value thrown = nullptr;
  napi_create_error(env_, NewString(name), NewString(std::string(syscall) + " " + name + ": " + meaning),
                    &thrown);
  napi_set_named_property(env_, thrown, "errno", NewNumber(-error));
  napi_set_named_property(env_, thrown, "syscall", NewString(syscall));
  napi_throw(env_, thrown);
  ok_ = false;
  return nullptr;
}

}  // namespace citrine::bridge

#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

#include <tl/expected.hpp>

namespace nas {

// The kinds of failure. Most correspond to an NFSv3 status, and each front end maps them to its protocol's.
enum class Errc : std::uint8_t {
  not_permitted,
  not_found,
  io,
  access_denied,
  exists,
  cross_backend,
  not_directory,
  is_directory,
  invalid,
  file_too_big,
  no_space,
  read_only,
  too_many_links,
  name_too_long,
  not_empty,
  over_quota,
  stale,
  bad_handle,
  guard_failed,  // A guarded SetAttributes found a different ctime than it expected.
  bad_cookie,
  not_supported,
  bad_type,
  locked,       // Somebody else holds a write lock.
  unavailable,  // Try again later. A change may or may not have been made.
  moved,        // The file has another home now. Never reaches a client.
  cancelled,
};

std::string_view describe(Errc code);

struct Error {
  Errc code;
  std::string detail;  // The cause and the remedy, for people. Usually empty on the request path.

  // Returns the detail, or if there is none, the code in words.
  std::string message() const;
};

template <class T = void>
using Result = tl::expected<T, Error>;

inline tl::unexpected<Error> fail(Errc code, std::string detail = {}) {
  return tl::unexpected(Error{code, std::move(detail)});
}
inline tl::unexpected<Error> fail(Error error) { return tl::unexpected(std::move(error)); }

// Returns the same error, with "context: " before its message.
tl::unexpected<Error> fail(const Error& error, std::string_view context);

template <class T>
bool failed_with(const Result<T>& result, Errc code) {
  return !result && result.error().code == code;
}

}  // namespace nas

#define NAS_JOIN_INNER(a, b) a##b
#define NAS_JOIN(a, b) NAS_JOIN_INNER(a, b)
#define NAS_TRY_AS(leave, result, target, ...)               \
  auto result = (__VA_ARGS__);                               \
  if (!result) leave ::nas::fail(std::move(result.error())); \
  target = std::move(*result)
#define NAS_ENSURE_AS(leave, ...)                                                   \
  do {                                                                              \
    if (auto ensured = (__VA_ARGS__); !ensured) leave ::nas::fail(ensured.error()); \
  } while (false)

// TRY(auto value, result) unwraps a Result or returns its error; ENSURE(result) drops the value.
// The CO_ forms are for coroutines.
#define TRY(target, ...) NAS_TRY_AS(return, NAS_JOIN(tried_, __LINE__), target, __VA_ARGS__)
#define CO_TRY(target, ...) NAS_TRY_AS(co_return, NAS_JOIN(tried_, __LINE__), target, __VA_ARGS__)
#define ENSURE(...) NAS_ENSURE_AS(return, __VA_ARGS__)
#define CO_ENSURE(...) NAS_ENSURE_AS(co_return, __VA_ARGS__)

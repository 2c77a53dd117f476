#include "nas_switch/base/result.hpp"

#include <fmt/format.h>

namespace nas {

std::string_view describe(Errc code) {
  switch (code) {
    case Errc::not_permitted:
      return "operation not permitted";
    case Errc::not_found:
      return "no such file or directory";
    case Errc::io:
      return "input/output error";
    case Errc::access_denied:
      return "permission denied";
    case Errc::exists:
      return "already exists";
    case Errc::cross_backend:
      return "not on the same backend";
    case Errc::not_directory:
      return "not a directory";
    case Errc::is_directory:
      return "is a directory";
    case Errc::invalid:
      return "invalid argument";
    case Errc::file_too_big:
      return "file too large";
    case Errc::no_space:
      return "no space left";
    case Errc::read_only:
      return "read-only";
    case Errc::too_many_links:
      return "too many links";
    case Errc::name_too_long:
      return "name too long";
    case Errc::not_empty:
      return "directory not empty";
    case Errc::over_quota:
      return "quota exceeded";
    case Errc::stale:
      return "the file no longer exists";
    case Errc::bad_handle:
      return "not a handle of this server";
    case Errc::guard_failed:
      return "the file changed meanwhile";
    case Errc::bad_cookie:
      return "the listing cannot be continued";
    case Errc::not_supported:
      return "not supported";
    case Errc::bad_type:
      return "file type not supported";
    case Errc::locked:
      return "locked";
    case Errc::unavailable:
      return "not available now";
    case Errc::moved:
      return "moved to another backend";
    case Errc::cancelled:
      return "cancelled";
  }
  return "unknown error";
}

std::string Error::message() const { return detail.empty() ? std::string(describe(code)) : detail; }

tl::unexpected<Error> fail(const Error& error, std::string_view context) {
  return fail(error.code, fmt::format("{}: {}", context, error.message()));
}

}  // namespace nas

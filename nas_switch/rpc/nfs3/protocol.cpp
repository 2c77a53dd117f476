#include "nas_switch/rpc/nfs3/protocol.hpp"

#include <algorithm>
#include <array>

namespace nas::nfs3 {
namespace {

struct Meaning {
  Errc code;
  std::uint32_t status;
};

constexpr std::uint32_t err_io = 5, err_acces = 13, err_jukebox = 10'008;

// Read in either direction; the first match counts.
constexpr auto meanings = std::to_array<Meaning>({
    {Errc::not_permitted, 1},
    {Errc::not_found, 2},
    {Errc::io, err_io},
    {Errc::access_denied, err_acces},
    {Errc::exists, 17},
    {Errc::cross_backend, 18},
    {Errc::not_directory, 20},
    {Errc::is_directory, 21},
    {Errc::invalid, 22},
    {Errc::file_too_big, 27},
    {Errc::no_space, 28},
    {Errc::read_only, 30},
    {Errc::too_many_links, 31},
    {Errc::name_too_long, 63},
    {Errc::not_empty, 66},
    {Errc::over_quota, 69},
    {Errc::stale, 70},
    {Errc::bad_handle, 10'001},
    {Errc::guard_failed, 10'002},
    {Errc::bad_cookie, 10'003},
    {Errc::not_supported, 10'004},
    {Errc::bad_type, 10'007},
    {Errc::unavailable, err_jukebox},
    {Errc::moved, err_jukebox},
    {Errc::cancelled, err_jukebox},
    {Errc::locked, err_acces},
});

}  // namespace

Status to_status(Errc code) {
  const auto found = std::ranges::find(meanings, code, &Meaning::code);
  return Status(found != meanings.end() ? found->status : err_io);
}

Errc to_errc(Status status) {
  const auto found = std::ranges::find(meanings, raw(status), &Meaning::status);
  return found != meanings.end() ? found->code : Errc::io;
}

}  // namespace nas::nfs3

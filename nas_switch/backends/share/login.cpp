#include "nas_switch/backends/share/login.hpp"

#include <sstream>

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/text_file.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::share {
namespace {

// No message quotes the file, since any line may be the password.
Result<Credentials> read_credentials(const std::filesystem::path& file) {
  const auto unusable = [&](std::string_view why) {
    return fail(Errc::unavailable, fmt::format("credentials file {}: {}", printable(file.string()), why));
  };
  const auto text = read_text_file(file);
  if (!text) return fail(Errc::unavailable, printable(text.error().message()));
  std::istringstream input(*text);
  Credentials found;
  int number = 0;
  for (std::string line; std::getline(input, line);) {
    ++number;
    if (line.empty() || line.starts_with('#')) continue;
    const auto key = line.substr(0, line.find('=') + 1);
    auto* value = key == "username="   ? &found.user
                  : key == "password=" ? &found.password
                  : key == "domain="   ? &found.domain
                                       : nullptr;
    if (value == nullptr)
      return unusable(fmt::format("line {} must start with username=, password= or domain=", number));
    *value = line.substr(key.size());
  }
  if (found.user.empty()) return unusable("it needs the lines username=NAME and password=PASSWORD");
  return found;
}

}  // namespace

Result<Credentials> Login::credentials() {
  TRY(auto current, file_.empty() ? Credentials{} : read_credentials(file_));
  if (current != last_) next_try_ = {};
  if (std::chrono::steady_clock::now() < next_try_) return refusal();
  return last_ = std::move(current);
}

tl::unexpected<Error> Login::refused() {
  next_try_ = std::chrono::steady_clock::now() + limits::share_login_pause;
  return refusal();
}

tl::unexpected<Error> Login::refusal() const {
  if (file_.empty())
    return fail(Errc::unavailable, "the server admits no guests; add ?credentials=FILE to the URL");
  return fail(Errc::unavailable,
              "the server refuses the user name or password; correct them in " + printable(file_.string()));
}

}  // namespace nas::share

#include "tools/daemon/admin/authorizer.hpp"

#include <fmt/format.h>
#include <openssl/crypto.h>

#include "nas_switch/base/json.hpp"
#include "nas_switch/fs/text_file.hpp"
#include "nas_switch/http/syntax.hpp"
#include "nas_switch/limits/report.hpp"

namespace nas::admin {
namespace {

constexpr std::string_view how_to_make_a_token =
    "run `openssl rand -hex 24 > admin.token` and add `admin: {token_file: admin.token}`";

bool is_same(std::optional<std::string_view> given, std::string_view token) {
  return given && given->size() == token.size() &&
         CRYPTO_memcmp(given->data(), token.data(), token.size()) == 0;
}

// Guards against DNS rebinding: a foreign web page can point its own name at 127.0.0.1, but that name then
// shows in the Host header.
bool names_this_machine(std::string_view host) {
  host = host.starts_with('[') ? host.substr(1, host.find(']') - 1) : host.substr(0, host.find(':'));
  const auto address = IpAddress::parse(host);
  return http::equals_ignoring_case(host, "localhost") || (address && address->is_loopback());
}

http::Response challenge(std::string_view scheme, std::string_view message) {
  auto response = error_response(http::Status::unauthorized, message);
  response.headers.push_back({"WWW-Authenticate", fmt::format(R"({} realm="nas-switch admin")", scheme)});
  return response;
}

}  // namespace

Result<Authorizer> Authorizer::make(const Endpoint& listener, const config::Admin& settings) {
  if (!settings.token_file) {
    if (listener.is_loopback()) return Authorizer(true, std::nullopt);
    return fail(Errc::invalid,
                fmt::format("listen.admin is beyond loopback, so it needs a token; {}", how_to_make_a_token));
  }
  const auto text = read_text_file(*settings.token_file);
  if (!text) return fail(text.error(), "admin.token_file");
  const auto lines = http::split(*text, '\n');
  if (lines.size() != 1 || lines[0].size() < limits::min_admin_token_length) {
    return fail(Errc::invalid,
                fmt::format("admin.token_file: {} must hold one line of at least {} characters",
                            settings.token_file->string(), limits::min_admin_token_length));
  }
  return Authorizer(listener.is_loopback(), std::string(lines[0]));
}

std::optional<http::Response> Authorizer::check(const http::Request& request) const {
  const auto authorization = request.header("Authorization").value_or("");
  if (token_ && is_same(http::credentials(authorization, "Bearer"), *token_)) return std::nullopt;

  // Basic authentication is not enough for a change, because a browser also sends it with requests that a
  // foreign page makes.
  if (request.method != "GET" && request.method != "HEAD") {
    if (token_) return challenge("Bearer", "this needs the admin token, as `Authorization: Bearer TOKEN`");
    return error_response(http::Status::forbidden,
                          fmt::format("changes need a token; {}", how_to_make_a_token));
  }
  if (loopback_ && names_this_machine(request.header("Host").value_or("localhost"))) return std::nullopt;
  if (!token_)
    return error_response(http::Status::forbidden,
                          "without a token, the dashboard answers only as localhost");
  const auto pair = http::decode_base64(http::credentials(authorization, "Basic").value_or(""));
  if (is_same(std::string_view(pair).substr(pair.find(':') + 1), *token_)) return std::nullopt;
  return challenge("Basic", "this needs the admin token, as a bearer token or as the password of any user");
}

http::Response error_response(http::Status status, std::string_view message) {
  return {status, {{"Content-Type", "application/json"}}, json_text({{"error", message}})};
}

}  // namespace nas::admin

#pragma once

#include "config/switch_config.hpp"
#include "nas_switch/http/message.hpp"

namespace nas::admin {

// Decides which requests the admin listener accepts. A request that changes anything needs the token. Unless
// the listener is on loopback, so does every other.
class Authorizer {
 public:
  // Fails if the listener needs a token and has none, or if the token file is invalid.
  static Result<Authorizer> make(const Endpoint& listener, const config::Admin& settings);

  bool has_token() const { return token_.has_value(); }

  // Returns the response that refuses the request, or nothing if it is allowed.
  std::optional<http::Response> check(const http::Request& request) const;

 private:
  Authorizer(bool loopback, std::optional<std::string> token)
      : loopback_(loopback), token_(std::move(token)) {}

  bool loopback_;
  std::optional<std::string> token_;
};

http::Response error_response(http::Status status, std::string_view message);

}  // namespace nas::admin

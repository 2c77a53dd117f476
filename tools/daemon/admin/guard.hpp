#pragma once

#include "config/switch_config.hpp"
#include "nas_switch/http/message.hpp"

namespace nas::admin {

// Says who may use the admin listener. Whatever changes state needs the token, and beyond loopback all else
// does too.
class Guard {
 public:
  // Fails if the listener needs a token and there is none, or none that is fit.
  static Result<Guard> make(const Endpoint& listener, const config::Admin& settings);

  bool has_token() const { return token_.has_value(); }

  // The refusal, if there is one.
  std::optional<http::Response> check(const http::Request& request) const;

 private:
  Guard(bool loopback, std::optional<std::string> token) : loopback_(loopback), token_(std::move(token)) {}

  bool loopback_;
  std::optional<std::string> token_;
};

http::Response error_response(http::Status status, std::string_view message);

}  // namespace nas::admin

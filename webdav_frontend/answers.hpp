#pragma once

#include "nas_switch/http/server.hpp"

namespace nas::webdav {

http::Status status_of(Errc code);

// A document whose root is DAV:`root`. The prefix D stands for DAV:.
http::Response xml_response(http::Status status, std::string_view root, std::string_view content);

// Names the precondition of RFC 4918, section 16, that does not hold.
http::Response broken_condition(http::Status status, std::string_view condition, std::string_view href = {});

// The members of a tree for which a request failed.
class Failures {
 public:
  std::size_t count() const { return count_; }

  // Fails if there is no use in going on.
  Result<> add(std::string_view href, const Error& error);
  void add(std::string_view href, http::Status status);
  http::Response response() const { return xml_response(http::Status::multi_status, "multistatus", xml_); }

 private:
  std::string xml_;
  std::size_t count_ = 0;
};

// An answer of any length. A short one leaves whole, and until then an error can still take its place.
class StreamedAnswer {
 public:
  StreamedAnswer(http::Exchange& exchange, http::Response start)
      : exchange_(exchange), response_(std::move(start)) {}

  // Ready for DAV:response elements.
  static StreamedAnswer multistatus(http::Exchange& exchange);

  std::string& text() { return response_.body; }
  bool is_due() const;
  Async<> flush();
  Async<http::Response> finish();

 private:
  http::Exchange& exchange_;
  http::Response response_;
  std::string_view ending_;
};

}  // namespace nas::webdav

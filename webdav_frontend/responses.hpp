#pragma once

#include "nas_switch/http/server.hpp"

namespace nas::webdav {

http::Status status_of(Errc code);

// A document whose root is DAV:`root`. The prefix D stands for DAV:.
http::Response xml_response(http::Status status, std::string_view root, std::string_view content);

// An error response that names the precondition of RFC 4918, section 16, which does not hold.
http::Response failed_precondition(http::Status status, std::string_view condition,
                                   std::string_view href = {});

// The members of a tree for which a request failed.
class Failures {
 public:
  std::size_t count() const { return count_; }

  // Fails if the request should stop: the backend is unavailable, or too many members have failed.
  Result<> add(std::string_view href, const Error& error);
  void add(std::string_view href, http::Status status);
  http::Response response() const { return xml_response(http::Status::multi_status, "multistatus", xml_); }

 private:
  std::string xml_;
  std::size_t count_ = 0;
};

// A response of any length, which is sent in pieces as it grows. Until the first flush, an error response can
// still be sent in its place.
class StreamedResponse {
 public:
  StreamedResponse(http::Exchange& exchange, http::Response start)
      : exchange_(exchange), response_(std::move(start)) {}

  // Begins a DAV:multistatus document, to which the caller appends DAV:response elements.
  static StreamedResponse multistatus(http::Exchange& exchange);

  std::string& text() { return response_.body; }
  bool should_flush() const;
  Async<> flush();
  Async<http::Response> finish();

 private:
  http::Exchange& exchange_;
  http::Response response_;
  std::string_view ending_;
};

}  // namespace nas::webdav

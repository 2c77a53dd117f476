#include "nas_switch/limits/webdav.hpp"

#include "nas_switch/http/connection.hpp"
#include "nas_switch/http/syntax.hpp"
#include "test/fuzz/target.hpp"
#include "test/support/loop.hpp"
#include "webdav_frontend/headers.hpp"
#include "webdav_frontend/xml.hpp"

// Fuzzes the bytes of a WebDAV connection. Each request goes through every parser of headers and bodies.

namespace nas::fuzz {
namespace {

using namespace webdav;

class Playback final : public http::Transport {
 public:
  explicit Playback(std::string_view input) : input_(input) {}

  Task<std::size_t> receive(std::span<char> room) override {
    constexpr std::size_t piece = 200;
    const auto length = input_.copy(room.data(), std::min(room.size(), piece));
    input_.remove_prefix(length);
    co_return length;
  }
  Task<std::size_t> send(std::array<std::string_view, 3> parts) override {
    co_return parts[0].size() + parts[1].size() + parts[2].size();
  }
  void stop_sending() override {}

 private:
  std::string_view input_;
};

bool read_target(std::string_view target) {
  const auto url = http::Url::parse(target);
  if (!url) return false;
  url->parameter("page");
  const auto path = decode_path(url->path);
  if (!path) return false;
  expect(path->starts_with('/') && (*path + '/').find("/../") == std::string::npos, "a path stays below /");
  expect(decode_path(href_of(*path, false)) == *path, "a path's href names it");
  expect(parse_xml("<a>" + markup_text(*path) + "</a>").has_value(), "any name can stand in XML");
  content_type_of(*path);
  return true;
}

bool read_headers(const http::Request& request) {
  const Attributes file{.type = FileType::regular, .size = 1000_B};
  evaluate_conditions(request, &file);
  evaluate_conditions(request, nullptr);
  for (const auto& range : ranges_of(request, file).value_or(std::vector<ByteRange>())) {
    expect(range.length > 0_B && range.offset < file.size && range.length <= file.size - range.offset,
           "a range lies in the file");
  }
  expect(lock_time_of(request) <= limits::max_lock_time, "a lock's time is bounded");
  for (const auto& header : request.headers) {
    if (const auto time = parse_unix_time(header.value)) http::format_iso_date(*time);
    if (const auto time = http::parse_date(header.value)) http::format_date(*time);
    http::decode_base64(http::credentials(header.value, "Basic").value_or(""));
  }
  const auto conditions = request.header("If");
  return (!conditions || parse_if_header(*conditions)) && depth_of(request) &&
         read_target(request.header("Destination").value_or("/"));
}

bool read_body(std::string_view body) {
  const auto document = parse_xml(body);
  if (!document) return body.empty();
  const auto text = serialize(*document);
  const auto again = parse_xml(text);
  expect(again && serialize(*again) == text, "a property comes back as it was stored");
  return true;
}

struct Parsers final : http::Handler {
  Task<> serve(http::Exchange& exchange) override {
    const auto body = co_await exchange.read_all(limits::max_xml_size);
    valid = read_target(exchange.request().target) && read_headers(exchange.request()) && body &&
            read_body(body->view());
    co_await exchange.respond({});
  }

  bool valid = false;
};

std::string request(std::string_view line, std::string_view headers, std::string_view body = {}) {
  return fmt::format("{} HTTP/1.1\r\nHost: h\r\n{}Content-Length: {}\r\n\r\n{}", line, headers, body.size(),
                     body);
}

std::string chunked(std::string_view line, std::string_view body) {
  return fmt::format(
      "{} HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\nExpect: 100-continue\r\n\r\n"
      "{:x}\r\n{}\r\n0\r\n\r\n",
      line, body.size(), body);
}

constexpr std::string_view property_update =
    R"(<?xml version="1.0" encoding="utf-8"?><D:propertyupdate xmlns:D="DAV:" xmlns:z="urn:z" xml:lang="en">)"
    R"(<D:set><D:prop><z:a b="c&amp;" z:d='&#9;'>x<![CDATA[<]]><e xmlns=""/>&#x10000;</z:a></D:prop></D:set>)"
    R"(<!-- c --></D:propertyupdate>)";

}  // namespace

bool run(std::string_view input) {
  if (input.starts_with('<')) return read_body(input);
  static test::Loop loop(test::Loop::Time::simulated);
  Playback playback(input);
  Parsers parsers;
  loop.run(http::serve_connection(playback, loop.clock(), parsers));
  return parsers.valid;
}

std::vector<std::string> seeds() {
  return {
      request("GET /a%20b/c.txt?page=2",
              "Range: bytes=0-9,-5,990-\r\nIf-Range: Sun, 06 Nov 1994 08:49:37 GMT\r\n"
              "If-None-Match: \"x\", W/\"y\"\r\nIf-Modified-Since: Sunday, 06-Nov-94 08:49:37 GMT\r\n") +
          request("HEAD /", "Range: bytes=5-6\r\nIf-Unmodified-Since: Sun Nov  6 08:49:37 1994\r\n"),
      request("MOVE http://h:80/a/",
              "Destination: http://h/%C3%A9\r\nDepth: infinity\r\nAuthorization: Basic dTpw\r\n"
              "If: </a> (<urn:uuid:1> [\"e\"]) (Not <DAV:no-lock>)\r\nX-OC-Mtime: 1700000000.5\r\n"),
      request("LOCK /a", "Timeout: Infinite, Second-600\r\nDepth: 0\r\nIf-Match: *\r\n",
              R"(<lockinfo xmlns="DAV:"><lockscope><shared/></lockscope><owner>o</owner></lockinfo>)"),
      chunked("PROPPATCH /a", property_update),
      std::string(property_update),
  };
}

std::vector<std::string> findings() { return {}; }

}  // namespace nas::fuzz

// Tests of conditional requests that are sent to two sites at once.

#include <list>
#include <set>

#include "test/rig/cluster.hpp"
#include "test/system/webdav/dav_switch.hpp"

namespace nas::test {
namespace {

struct Request {
  std::string line;  // Such as "PUT /file".
  std::string headers;
  std::string body;
};

// "/" is at tokyo, and /far at osaka.
struct TwoSites {
  TwoSites() { cluster.start(); }

  // Sends the requests together, to the two sites alternately, and returns their statuses.
  std::multiset<int> at_once(const std::vector<Request>& requests) {
    std::list<RawConnection> connections;
    for (std::size_t i = 0; i < requests.size(); ++i)
      connections.emplace_back(cluster.at(cluster.sites()[i % 2]).webdav_port());
    for (auto connection = connections.begin(); const auto& [line, headers, body] : requests) {
      connection++->send(fmt::format("{} HTTP/1.1\r\nHost: switch\r\n{}Content-Length: {}\r\n\r\n{}", line,
                                     headers, body.size(), body));
    }
    std::multiset<int> statuses;
    for (const auto& connection : connections) statuses.insert(connection.read_status());
    return statuses;
  }

  void make(const std::string& line) { REQUIRE(at_once({{line}}) == std::multiset{201}); }

  std::string etag(const std::string& path) {
    const auto url = fmt::format("http://127.0.0.1:{}{}", cluster.at("tokyo").webdav_port(), path);
    return Reply{.head = run({"curl", "-sSI", "--noproxy", "*", url}).must()}.header("ETag");
  }

  Cluster cluster{
      {.config = "namespace: {/: tokyo-nas, /far: osaka-nas}\nwebdav: {anonymous: {uid: 0, gid: 0}}\n"}};
};

TEST_CASE_METHOD(TwoSites, "of competing requests at two sites, only one finds its conditions true") {
  for (int round = 0; round < 10; ++round) {
    const auto folder = fmt::format("{}/{}", round % 2 == 0 ? "" : "/far", round);
    CAPTURE(folder);
    make("MKCOL " + folder);
    const std::multiset one_creates{201, 412};
    const std::multiset one_changes{204, 412};

    for (const std::string method : {"PUT", "MKCOL"}) {
      const Request create{fmt::format("{0} {1}/{0}", method, folder), "If-None-Match: *\r\n"};
      CHECK(at_once({create, create}) == one_creates);
      for (const std::string transfer : {"COPY", "MOVE"}) {
        const auto one = fmt::format("/{}-{}-{}", round, method, transfer);
        const auto other = "/far" + one;
        for (const auto& source : {one, other}) make(fmt::format("{} {}", method, source));
        const auto headers = fmt::format("Destination: {}{}\r\nOverwrite: F\r\n", folder, one);
        CHECK(at_once({{fmt::format("{} {}", transfer, one), headers},
                       {fmt::format("{} {}", transfer, other), headers}}) == one_creates);
      }
    }

    const auto file = folder + "/PUT";
    for (const std::string form : {"If-Match: {}\r\n", "If: ([{}])\r\n"}) {
      const Request put{"PUT " + file, fmt::format(fmt::runtime(form), etag(file)), "same size"};
      CHECK(at_once({put, put}) == one_changes);
    }
    const Request any{"PUT " + file, "If-Match: *\r\n", "whichever"};
    CHECK(at_once({any, any}) == std::multiset{204, 204});
    const auto unchanged = "If-Match: " + etag(file) + "\r\n";
    CHECK(at_once({{"PUT " + file, unchanged, "new"}, {"DELETE " + file, unchanged}}) == one_changes);
  }
}

}  // namespace
}  // namespace nas::test

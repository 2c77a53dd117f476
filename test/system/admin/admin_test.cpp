#include <boost/json.hpp>
#include <catch2/catch.hpp>

#include "test/rig/must.hpp"
#include "test/rig/switch.hpp"
#include "test/system/admin/browser.hpp"
#include "tools/cli/libnfs/client.hpp"

namespace nas::test {
namespace {

namespace json = boost::json;
using Catch::Contains;

const std::string token = "0123456789abcdef-token";
const std::string with_token = "admin: {token_file: token}\n";
const std::string hostile = "=1+1,\"<img src=x onerror=window.broken=1>\x1b[2J\xff";

struct Answer {
  int status = 0;
  std::string body;
};

// A switch with an admin listener, and two sites on local folders. Everything starts at tokyo.
struct AdminFixture {
  Switch server;
  std::uint16_t port = free_port();

  void configure(const std::string& more = "", const std::string& host = "127.0.0.1") {
    for (const auto* name : {"tokyo", "osaka"}) std::filesystem::create_directories(server.folder() / name);
    write_file(server.folder() / "token", token + "\r\n");
    write_file(server.folder() / "rules.yaml", "rules: [{name: follow, paths: ['/**'], policy: classic}]\n");
    server.configure(fmt::format(R"(site: tokyo
listen: {{nfs: '127.0.0.1:{}', admin: '{}:{}'}}
sites: {{tokyo: {{clients: [127.0.1.0/24]}}, osaka: {{clients: [127.0.2.0/24]}}}}
backends: {{east: {{site: tokyo, url: 'file://{folder}/tokyo'}}, west: {{site: osaka, url: 'file://{folder}/osaka'}}}}
namespace: {{/: east}}
rules: rules.yaml
{more})",
                                 server.nfs_port(), host, port, fmt::arg("folder", server.folder().string()),
                                 fmt::arg("more", more)));
  }

  void start(const std::string& more = "", const std::string& host = "127.0.0.1") {
    configure(more, host);
    server.start();
  }

  std::string url(const std::string& route = "/") const {
    return fmt::format("http://127.0.0.1:{}{}", port, route);
  }

  Answer fetch(const std::string& route, Command options = {}) const {
    options.insert(options.begin(), {"curl", "-sS", "-w", "%{http_code}", url(route)});
    const auto output = run(options).must();
    return {std::stoi(output.substr(output.size() - 3)), output.substr(0, output.size() - 3)};
  }

  Answer post(const std::string& route, const std::string& body = "") const {
    return fetch(route, {"-H", "Authorization: Bearer " + token, "--data-binary", body});
  }

  // Writes enough for the classic rule to want the directory at osaka.
  void write_from_osaka(const std::string& directory, std::size_t size = 10) const {
    auto client = must(libnfs::Client::mount(server.url(), {.source_address = "127.0.2.1"}));
    must(client.make_directories(directory));
    for (int i = 0; i < 10; ++i)
      must(client.write_file(fmt::format("{}/{}", directory, i), std::string(size, 'x')));
  }
};

TEST_CASE_METHOD(AdminFixture,
                 "the dashboard shows an empty switch, then a proposal, a running move and its gain") {
  start(with_token + "migration: {bandwidth: 100kB/s}");
  Browser browser;
  browser.open(url());
  CHECK_THAT(browser.text("#local-share"), Contains("No reads or writes"));
  CHECK_THAT(browser.text("#namespace"), Contains("east"));
  CHECK_THAT(browser.text("#moves"), Contains("Nothing has moved"));
  browser.screenshot("empty");

  write_from_osaka("/designs", 100'000);
  browser.wait_for_text("#proposals", "east → west");
  CHECK_THAT(browser.text("#traffic .far"), Contains("10 accesses"));
  CHECK_THAT(browser.text("#namespace"), Contains("osaka 100%"));

  browser.click("#proposals button");
  browser.answer_prompt(token);
  browser.wait_for_text("#running", "/designs");
  browser.click("#running button");
  browser.wait_for_text("#running", "paused");
  browser.screenshot("running");
  browser.click("#running button");
  browser.wait_for_text("#moves", "/designs");
  write_from_osaka("/designs");
  browser.wait_for_text("#moves", "0% → 100%");
  CHECK_THAT(browser.text(".tile"), Contains("50%"));
  CHECK(browser.evaluate("document.querySelectorAll('.chart .mark').length") == 1);
  CHECK(browser.errors().empty());
  browser.screenshot("full");

  server.kill();
  browser.wait_for_text("#offline", "does not answer");
}

TEST_CASE_METHOD(AdminFixture,
                 "a report is one file, and paths stay text in HTML, CSV, JSON and the terminal") {
  start();
  write_from_osaka("/" + hostile);
  server.run({"plan", "--apply"}).must();
  write_from_osaka("/" + hostile);
  const auto html = server.folder() / "report.html";
  const auto csv = server.folder() / "report.csv";
  const std::string shown = "/=1+1,\"<img src=x onerror=window.broken=1>\\x1b[2J\\xff";
  CHECK_THAT(server.run({"report", "--html", html, "--csv", csv}).must(),
             Contains(shown) && !Contains("\x1b"));
  CHECK_THAT(read_file(csv),
             Contains("\n1,\"/=1+1,\"\"<img") && Contains(",east,west,done,") && Contains(",0,1,retired,"));

  const auto report = server.json({"report"});
  CHECK(report.at("moves").at(0).at("path").as_string() == shown);
  CHECK(report.at("local_share") == 0.5);
  CHECK(json::parse(fetch("/api/report").body).at("moves") == report.at("moves"));

  Browser browser;
  for (const auto& address : {url(), "file://" + html.string()}) {
    browser.open(address);
    CHECK(browser.text("#moves .path") == shown);
    CHECK(browser.evaluate("document.images.length + (window.broken ?? 0)") == 0);
  }
  CHECK(browser.evaluate("document.scripts.length + performance.getEntriesByType('resource').length") == 0);
  CHECK(server.run({"report", "--since", "soon"}).status == 2);
  CHECK_THAT(server.run({"report", "--csv", "/no/such/folder/x"}).errors,
             Contains("cannot write /no/such/folder/x"));
}

TEST_CASE_METHOD(AdminFixture, "the API, the metrics and the health check") {
  start(with_token);
  write_from_osaka("/d");
  CHECK(fetch("/healthz").body == "ok\n");
  CHECK(json::parse(fetch("/api/plan").body).at("moves").at(0).at("to") == "west");
  CHECK(post("/api/moves", "{").status == 400);
  CHECK(post("/api/moves", R"({"path": "/nowhere", "to": "west"})").status == 404);
  CHECK(post("/api/moves", R"({"path": "/d", "to": "east"})").status == 409);
  CHECK(post("/api/moves", R"({"path": "/d", "to": "west"})").status == 200);
  wait_until("the move", [&] { return json::parse(fetch("/api/moves/1").body).at("state") == "done"; });
  CHECK(json::parse(fetch("/api/locate?path=%2Fd").body).at("backend") == "west");
  CHECK_THAT(post("/api/moves/1/cancel").body, Contains("its state is done"));
  CHECK(fetch("/api/moves/9").status == 404);
  CHECK(fetch("/?since=never").status == 400);
  CHECK_THAT(fetch("/metrics").body,
             Contains(R"(nas_switch_accesses_total{site="osaka",backend_site="tokyo",op="write"} 10)") &&
                 Contains(R"(nas_switch_moves{state="done"} 1)") &&
                 Contains("nas_switch_moved_bytes_total 100") &&
                 Contains(R"(nas_switch_backend_up{backend="west",site="osaka"} 1)"));
}

TEST_CASE_METHOD(AdminFixture, "changes need the token, and beyond loopback everything does") {
  SECTION("on loopback, without one") {
    start();
    CHECK(fetch("/api/status").status == 200);
    CHECK(fetch("/api/status", {"-H", "Host: rebound.example"}).status == 403);
    CHECK(post("/api/plan/apply").status == 403);
  }
  SECTION("beyond loopback, without one") {
    configure("", "0.0.0.0");
    for (const auto* command : {"check", "serve"}) {
      const auto refused = server.run({command});
      CHECK(refused.status == 2);
      CHECK_THAT(refused.errors, Contains("token_file"));
    }
  }
  SECTION("beyond loopback, with one") {
    start(with_token, "0.0.0.0");
    for (const auto* route : {"/", "/metrics", "/healthz", "/api/moves"}) {
      CHECK(fetch(route).status == 401);
      CHECK(fetch(route, {"-H", "Authorization: Bearer " + token + "x"}).status == 401);
      CHECK(fetch(route, {"-H", "Authorization: Bearer " + token}).status == 200);
      CHECK(fetch(route, {"-u", "anyone:" + token}).status == 200);
    }
    CHECK(fetch("/api/plan/apply", {"-u", "anyone:" + token, "-d", ""}).status == 401);
    CHECK(post("/api/plan/apply").status == 200);
  }
}

}  // namespace
}  // namespace nas::test

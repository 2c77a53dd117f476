#include "nas_switch/fs/text_file.hpp"
#include "rules/trace.hpp"
#include "test/fuzz/target.hpp"

// Fuzzes the CSV files that `simulate` reads.

namespace nas::fuzz {

bool run(std::string_view input) {
  const auto text = decode_text(std::string(input), "trace.csv");
  if (!text) return false;
  rules::parse_trace(*text, "trace.csv", rules::DateOrder::day_first);
  const auto trace = rules::parse_trace(*text, "trace.csv", std::nullopt);
  if (!trace) {
    expect(trace.error().detail.starts_with("trace.csv"), "a refusal names the file");
    return false;
  }
  expect(std::ranges::is_sorted(trace->entries, {}, &rules::Trace::Entry::time), "the oldest comes first");
  for (const auto& entry : trace->entries) {
    const auto& path = trace->paths[entry.path];
    expect(path.empty() || (path.starts_with('/') && path.find("//") == std::string::npos),
           "paths are normal");
    rules::format_time(entry.time);
  }
  return true;
}

std::vector<std::string> seeds() {
  using namespace std::string_literals;
  std::string wide = "\xff\xfe";
  for (const char letter : "time\tsite\top\tpath\r\n1706745600\tosaka\tREAD\t/d\r\n"s) wide += {letter, '\0'};
  return {
      "time,site,user,op,path,to,count,size\n2024-01-31T18:30:00.250+09:00,osaka,u,WRITE,/a/b,,3,4096\n"
      "2024-02-01T00:00:00Z,tokyo,u,RENAME,/a/b,/c,1,\n",
      "sep=;\nA title\n\nTime;Site;OP;Path\n31.01.2024 09:30;osaka;write;\"/a/\"\"b\"\" c\"\n",
      "time,site,op,path,count\n1/31/2024 9:30 AM,osaka,READ,a//b/,1.0\n1706693400000,osaka,WRITE,/a/b,\n"
      "\"Thu, 01 Feb 2024 00:00:00 GMT\",osaka,READ,/d,2\n",
      wide,
  };
}

std::vector<std::string> findings() { return {}; }

}  // namespace nas::fuzz

#include "io/files.hpp"

namespace test {
namespace {

std::string Utf16(std::u16string_view text, bool big_endian)
{
  return Packed(std::vector<char16_t>(text.begin(), text.end()), big_endian);
}

TEST(Table, EverySpellingGivesTheSameMatrix)
{
  const std::vector<std::string> files{"1.5,-2,300\n4,0.25,6\n",
                                       "  1.5   -2\t300\n  4 .25 +6",
                                       "1.5\t-2\t300\t\r4\t0.25\t6\t\r",
                                       "1.5,\t-2,\t300\n4,\t0.25,\t6\n",
                                       "\uFEFF1.5, -2, 300,\r\n\r\n4, 0.25, 6,\r\n,,,\r\n",
                                       Utf16(u"\uFEFF\u00E9,\u03B2,\U0001F600\r\n1.5,\u22122,300\r\n4,0.25,6\r\n", false),
                                       Utf16(u"\uFEFF1.5 -2 300\n4 0.25 6\n", true),
                                       Utf16(u"1.5 -2 300\n4 0.25 6\n", false),
                                       "Results of run 7\nExported,2024-05-01\n\n\"a, b\",x2,c\n[m],[s],[1/s]\n1.5,-2,300\n4,0.25,6\n",
                                       "# a\n% b\n! c\n// d\n1.5 -2 300 # e\n# f\n4 0.25 6\n",
                                       "\"1.5\",\"-2\",\"300\"\n\"4\",\"0.25\",\"6\"\n",
                                       "sep=;\na;b;c\n1,5;-2;300\n4;0,25;6\n",
                                       "1,5 -2 300\n4 0,25 6\n",
                                       "\"1,5\",-2,300\n4,\"0,25\",6\n",
                                       "0.15D+01 -0.2d1 0.3+003\n4E0 2.5D-01 6.\n",
                                       ",0,1,2\n0,1.5,-2.0,300.0\n1,4.0,0.25,6.0\n",
                                       "\"\",\"a\",\"b\",\"c\"\n\"x\",1.5,-2,300\n\"y\",4,0.25,6\n",
                                       "\"V1\" \"V2\" \"V3\"\n\"1\" 1.5 -2 300\n\"2\" 4 0.25 6\n"};
  for (const std::string &file : files) {
    EXPECT_EQ(Parse(file), (Rows{{1.5, -2, 300}, {4, 0.25, 6}})) << file;
    EXPECT_EQ(Parse(Gzipped(file)), Parse(file));
  }
}

TEST(Table, MayBeOneColumnOrHaveTinyNumbers)
{
  EXPECT_EQ(Parse("y\n1.5\n1e-400\n5e-324\n"), (Rows{{1.5}, {0}, {5e-324}}));
  EXPECT_EQ(Parse("\"1,5\"\n\"2,5\"\n"), (Rows{{1.5}, {2.5}}));
  EXPECT_EQ(Parse("1,5\n2,5\n"), (Rows{{1, 5}, {2, 5}}));
  EXPECT_EQ(Parse("sep=,\n1,5\n"), (Rows{{1, 5}}));
  EXPECT_EQ(Parse("0,1,2\n3,4,5\n"), (Rows{{0, 1, 2}, {3, 4, 5}}));
}

TEST(Table, ReportsTheLinesThatItSkips)
{
  const io::SkippedLines skipped = Describe("title\n\na,b\n1,2\n# note\n3,4\n").skipped;
  EXPECT_EQ(skipped.count, 4);
  EXPECT_EQ(skipped.first, (std::vector<Index>{1, 2, 3, 5}));
}

TEST(Table, LineEndsMayFallAnywhereInTheBuffer)
{
  for (size_t length = 65530; length < 65540; ++length)
    EXPECT_TRUE(Refused("1" + std::string(length, ' ') + "\r\n2\r\nx\r\n", "line 3: field 1, \"x\"")) << length;
}

TEST(Table, ADamagedRowIsNeverTakenForAHeaderOrAComment)
{
  ExpectRefusals({{"a,b\nca. 1,2\n3,4\n", "line 2: field 1, \"ca. 1\", is not a number"},
                  {"y\nabout 1.5\n2\n", "line 2: field 1, \"about\""},
                  {"\uFF11\n2\n", "line 1: field 1"},
                  {"n/a\n1\n2\n", "line 1: field 1, \"n/a\""},
                  {",2\n3,4\n", "line 1: field 1 is empty"},
                  {"\t2\t3\n4\t5\t6\n", "line 2: the number of fields is 3, but 2"},
                  {"1,2\n#N/A,4\n", "line 2: field 1, \"#N/A\""},
                  {"#DIV/0!,2\n3,4\n", "line 1: field 1"},
                  {"(1),(2)\n3,4\n", "line 1: field 1"},
                  {"nan nan\n3 4\n", "line 1: field 1, \"nan\", is not a finite number"},
                  {"1 2\n3 1e999\n", "line 2: field 2, \"1e999\", is not a finite number"},
                  {"1\t2\t3\n4\t\t6\n", "line 2: field 2 is empty"},
                  {"1,2\n3,4,5\n", "line 2: the number of fields is 3, but 2"},
                  {"5.1,3.5,setosa\n4.9,3.0,setosa\n", "line 1: field 3, \"setosa\""},
                  {"name,x\nAda,1\nBob,2\n", "line 2: field 1, \"Ada\""},
                  {"1,2\nTotal,2\n", "line 2: field 1, \"Total\""},
                  {"1,2024-101\n", "field 2"},
                  {"a,b\n", "no row of numbers"}});
}

TEST(Table, WhatIsAmbiguousIsRefused)
{
  ExpectRefusals({{"1;2.5\n3;4,5\n", "line 2 has a comma in \"4,5\" and line 1 a point in \"2.5\""},
                  {"1;2\n3;4.500\n", "line 2: \"4.500\" may have a decimal mark or a thousands mark"},
                  {"1,\"2,500\"\n3,4\n", "line 1: \"2,500\" may have"},
                  {"1;1.234,5\n", "without thousands marks"},
                  {"1,2;\n3,4;\n", "one column with decimal commas or two columns"},
                  {"height\n1,5\n2,25\n", "one column with decimal commas or two columns"},
                  {"0,1,2\n0.5,1.5,2.5\n", "line 1: 0, 1, 2, ... above fractions"}});
}

const std::string banner = "%%MatrixMarket matrix ";

TEST(MatrixMarket, HasEveryFormFieldAndSymmetry)
{
  EXPECT_EQ(Parse(banner + "array real general\n%\n2 2\n1\n2\n3\n4\n"), (Rows{{1, 3}, {2, 4}}));
  EXPECT_EQ(Parse(banner + "array integer symmetric\n2 2\n1\n2\n3\n"), (Rows{{1, 2}, {2, 3}}));
  EXPECT_EQ(Parse(banner + "array real skew-symmetric\n3 3\n1\n2\n3\n"), (Rows{{0, -1, -2}, {1, 0, -3}, {2, 3, 0}}));
  EXPECT_EQ(Parse(banner + "array complex hermitian\n2 2\n1 0\n2 5\n3 0\n"), (Rows{{1, {2, -5}}, {{2, 5}, 3}}));
  EXPECT_EQ(Parse(banner + "coordinate pattern symmetric\n2 2 2\n2 1\n2 2"), (Rows{{0, 1}, {1, 1}}));
  EXPECT_EQ(Parse(banner + "coordinate complex symmetric\n2 2 1\n1 2 3 4\n"), (Rows{{0, {3, 4}}, {{3, 4}, 0}}));
  EXPECT_EQ(Parse(banner + "COORDINATE Real general\r\n\r\n1 2 2\r\n1 2 1D0\r\n% again\r\n1 2 2\r\n"), (Rows{{0, 3}}));
  EXPECT_EQ(Parse(banner + "coordinate real general\n1 2 0\n"), (Rows{{0, 0}}));
}

TEST(MatrixMarket, FaultsAreNamed)
{
  const std::string general = banner + "coordinate real general\n";
  ExpectRefusals({{general + "2 2 2\n1 1 1\n", "ends after 1 of the 2 entries"},
                  {general + "2 2 1\n1 1 1\n2 2 1\n", "line 4: there are more than the 1 entries"},
                  {general + "2 2 1\n0 1 1\n", "line 3: the row index \"0\" is not a whole number from 1 to 2"},
                  {general + "2 2 1\n1 3 1\n", "the column index \"3\""},
                  {general + "2 2 1\n1 1\n", "line 3: an entry has 3 fields"},
                  {general + "2 2 1\n1 1 nan\n", "line 3: \"nan\" is not a finite number"},
                  {general + "2 2 900000000000\n1 1 1\n", "more than the file holds"},
                  {general + "2 -2 1\n", "line 2: expected the numbers of rows"},
                  {banner + "array real general\n90000 90000\n1\n", "more than the file holds"},
                  {"%%MatrixMarket\u00A0matrix coordinate real general\n1 1 1\n1 1 1\n", "the banner must have five words"},
                  {banner + "array pattern general\n1 1\n", "cannot be a pattern"},
                  {banner + "array real upper\n1 1\n1\n", "unknown word \"upper\""},
                  {banner + "array real symmetric\n1 2\n1\n", "must be square"},
                  {banner + "coordinate real symmetric\n2 2 2\n2 1 5\n1 2 5\n", "line 4: a matrix with a symmetry has entries on both"},
                  {banner + "coordinate real skew-symmetric\n2 2 1\n1 1 5\n", "must be zero"},
                  {banner + "coordinate complex hermitian\n2 2 1\n1 1 5 1\n", "must be real"}});
}

TEST(Libsvm, GivesTheMatrixOrTheLabels)
{
  const std::string file = "# a comment\n7\n+1 qid:3 1:0.5 3:2 # another\n\n-1 2:-4\n";
  EXPECT_EQ(Parse(file), (Rows{{0, 0, 0}, {0.5, 0, 2}, {0, -4, 0}}));
  EXPECT_EQ(Parse(file, {true}), (Rows{{7}, {1}, {-1}}));
  EXPECT_EQ(Parse("1 1:5\n1 0:6\n"), (Rows{{0, 5}, {6, 0}}));
  EXPECT_TRUE(Describe(file).sparse);
}

TEST(Libsvm, FaultsAreNamed)
{
  ExpectRefusals({{"1 2:1 2:1\n", "line 1: the index 2 comes after 2"},
                  {"1 1:1\n1 2\n", "line 2: \"2\" is not a LIBSVM pair"},
                  {"1 1:1\n1 2:\n", "line 2: \"\" is not a number"},
                  {"1 1:inf\n", "not a finite number"},
                  {"1,2 1:1\n", "starts with one number, its label"},
                  {"1:1 2:1\n", "starts with one number, its label"}});
}

} // namespace
} // namespace test

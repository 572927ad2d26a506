package profile_test

import (
	"fmt"
	"log"
	"slices"

	"github.com/inro-pki/inro/jpki/profile"
)

func Example() {
	birth, err := profile.ParseBirth("1990/1/2")
	if err != nil {
		log.Fatal(err)
	}
	subjectAltName, err := profile.Items{
		Name: "髙見本　花子", Address: "試験県見本市一丁目１番", Birth: birth, Sex: profile.SexFemale,
	}.Marshal()
	if err != nil {
		log.Fatal(err)
	}
	items, err := profile.Parse(subjectAltName)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(items.Name, items.NameSubstitutions, items.Birth)
	// Output: 髙見本　花子 000000 1990-01-02
}

func ExampleSearchForms() {
	forms := profile.SearchForms("髙見本［試験］　はなこ")
	fmt.Println(forms)
	fmt.Println(slices.Contains(forms, profile.Fold("高見本 ﾊﾅｺ")))
	// Output:
	// [高見本試験ハナコ 高見本ハナコ 試験ハナコ]
	// true
}
